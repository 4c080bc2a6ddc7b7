"""Prices a pandas DataFrame of bonds, as the command prices a file. The rest of the library is `pricing_core`."""

from app.portfolios.frames import price_frame
from pricing_core import __version__ as __version__

__all__ = ["price_frame"]
