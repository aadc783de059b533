"""Tables for `x ** y` when `y` is the same for all agents, as `lam` is.

With `x = m 2**e` and `m` in [1, 2), the power is `2**(e y)`, looked up, times `m**y`, a
polynomial. Only additions and multiplications make the table, so it has the same bits
on every machine.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

DEGREE = 13  # the polynomial is within 5e-13 for every y in range
LARGEST_EXPONENT = 8
# A table: the coefficients in m - 3/2, then a factor for each sign and exponent.
FACTORS = DEGREE + 1
SIZE = FACTORS + 4096
_TAYLOR_TERMS = 40
_LN2, _LOG2_OF_CENTRE = 0.6931471805599453, 0.5849625007211562


@cache
def _economiser() -> np.ndarray:
    """Row k is the best stand-in for `t**k` on [-1/2, 1/2] that has our degree."""
    rows = np.zeros((_TAYLOR_TERMS, DEGREE + 1))
    for k, row in enumerate(rows):
        short = chebyshev.cheb2poly(chebyshev.poly2cheb([0] * k + [1])[: DEGREE + 1])
        row[: short.size] = np.ldexp(short, np.arange(short.size) - k)
    return rows


def _exp2(x: np.ndarray) -> np.ndarray:
    whole = np.rint(x)
    rest, total = (x - whole) * _LN2, np.ones_like(x)
    for k in range(14, 0, -1):
        total = 1 + total * rest / k
    return np.ldexp(total, whole.astype(int))


@lru_cache(maxsize=64)
def table(y: float) -> np.ndarray:
    """A factor is NaN wherever the general power has to take over."""
    result = np.full(SIZE, math.nan)
    if not 0 <= y <= LARGEST_EXPONENT:
        return result
    terms = [1.5 if y == 1 else _exp2(np.array(y * _LOG2_OF_CENTRE))]
    for k in range(1, _TAYLOR_TERMS):
        terms.append(terms[-1] * (y - k + 1) / (1.5 * k))
    result[:FACTORS] = (np.array(terms)[:, None] * _economiser()).sum(axis=0)
    if y == 0:
        result[FACTORS:] = 1.0
        return result
    exponents = np.arange(-1022, 1024)
    coarse = round(y * 2**30) / 2**30  # its products are exact, and the remainder's are small
    octaves = exponents * coarse
    factors = _exp2(octaves.clip(-1022, 1000)) * _exp2(exponents * (y - coarse))
    factors[(octaves < -1021) | (octaves > 1000)] = math.nan
    factors[octaves < -1076 - LARGEST_EXPONENT] = 0.0
    result[FACTORS + 1 : FACTORS + 2047] = factors
    return result
