"""The release's number, and fingerprints of the code, under which compiled kernels and results are cached."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

try:
    __version__ = version("cbpricer")
except PackageNotFoundError:  # imported from a clone that was not installed
    __version__ = "0+unknown"

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^ *from pricing_core([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def module_digest(module: str) -> str:
    """Changes whenever the module's source does, or that of any part of the library that it imports."""
    reached, waiting = set(), [_ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")]
    while waiting:
        if (source := waiting.pop()) not in reached:
            reached.add(source)
            waiting += _imports_of(source)
    return _digest(reached)


@cache
def engine_version() -> str:
    """Changes whenever a result might: with the source, or with either source of holidays."""
    return f"{_digest(_ROOT.rglob('*.py'))}-{version('QuantLib')}-{version('holidays')}"


@cache
def _imports_of(source: Path) -> list[Path]:
    found = []
    for parent, names in _IMPORT.findall(source.read_bytes()):
        place = _ROOT.joinpath(*parent.decode().split("."))
        if place.is_dir():
            found += [place / "__init__.py"] if parent else []
            found += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            found.append(place.with_suffix(".py"))
    return [path for path in found if path.exists()]


def _digest(sources: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(source.read_bytes() for source in sorted(sources))).hexdigest()[:16]
