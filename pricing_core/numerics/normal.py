"""The standard normal distribution, for Python and for kernels."""

import math

from pricing_core.numerics.compiling import shared


@shared
def norm_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


@shared
def norm_pdf(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
