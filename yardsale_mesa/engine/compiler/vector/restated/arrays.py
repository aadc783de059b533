"""NumPy's functions of one row of numbers, restated in Python that compiles. Never run."""

import math
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.vector.restated.sequences import in_memory


def sum_(row: Any) -> Any:
    total = 0
    for value in row:
        total = total + value
    return total


def dot(a: Any, b: Any) -> Any:
    total = a[0] * b[0]
    for k in range(1, len(a)):
        total = total + a[k] * b[k]
    return total


def prod(row: Any) -> Any:
    return math.prod(row)


def mean(row: Any) -> Any:
    return np.sum(row) / len(row)


def var(row: Any, ddof: int = 0) -> Any:
    if len(row) <= ddof:
        raise ValueError("takes the variance of too few numbers", "Test their count with `if`")
    away = row - mean(row)
    return np.sum(away * away) / (len(row) - ddof)


def std(row: Any, ddof: int = 0) -> Any:
    return math.sqrt(var(row, ddof))


def norm(row: Any) -> Any:
    return math.sqrt(np.sum(row * row))


def max_(row: Any) -> Any:
    best = row[0]
    for value in row:
        best = value if value > best or value != value else best
    return best


def min_(row: Any) -> Any:
    best = row[0]
    for value in row:
        best = value if value < best or value != value else best
    return best


def ptp(row: Any) -> Any:
    return max_(row) - min_(row)


def argmax(row: Any) -> int:
    best, place = row[0], 0
    for k, value in enumerate(row):
        if not value <= best and best == best:  # the first NaN wins
            best, place = value, k
    return place


def argmin(row: Any) -> int:
    best, place = row[0], 0
    for k, value in enumerate(row):
        if not value >= best and best == best:
            best, place = value, k
    return place


def count_nonzero(row: Any) -> int:
    return sum_(row != 0)


def median(row: Any) -> Any:
    ordered, size = sorted(row), len(row)
    return (float(ordered[(size - 1) // 2]) + ordered[size // 2]) / 2


def cumsum(row: Any) -> Any:
    total, sums = 0, []
    for value in row:
        total = total + value
        sums.append(total)
    return np.array(sums)


def cumprod(row: Any) -> Any:
    total, products = 1, []
    for value in row:
        total = total * value
        products.append(total)
    return np.array(products)


def unravel_index(indices: int, shape: tuple[int, ...]) -> tuple[Any, ...]:
    size = math.prod(shape)
    if not 0 <= indices < size:
        raise ValueError
    places = []
    for length in shape:
        size //= length
        places.append(indices // size % length)
    return tuple(np.array(places))


def sort(row: Any) -> Any:
    return np.array(sorted(row))


def argsort(row: Any, kind: str | None = None) -> Any:
    order, last = sorted(range(len(row)), key=lambda k: row[k]), None
    if kind != "stable":
        for place in in_memory(order):
            if row[place] == last:
                raise ValueError(
                    "gives equal numbers to argsort, whose order for them depends on the CPU",
                    'Pass kind="stable"',
                )
            last = row[place]
    return np.array(order, int)


def flatnonzero(row: Any) -> Any:
    return np.array([k for k, value in enumerate(row) if value], int)


def diff(row: Any) -> Any:
    return row[1:] - row[:-1]


def selected(row: Any, mask: Any) -> Any:
    return np.array([value for value, wanted in zip(row, mask, strict=True) if wanted])


def taken(row: Any, places: Any) -> Any:
    return np.array([row[place] for place in places])


def average(a: Any, *, weights: Any = None) -> Any:
    return np.mean(a) if weights is None else np.sum(np.array(a) * weights) / np.sum(weights)


def searchsorted(a: Any, v: Any, side: str = "left") -> int:
    low, high = 0, len(a)
    while low < high:
        middle = (low + high) >> 1
        before = v <= a[middle] if side == "left" else v < a[middle]
        low, high = (low, middle) if before else (middle + 1, high)
    return low


def digitize(x: Any, bins: Any) -> int:
    place = 0
    for k, edge in enumerate(bins):
        if k and edge < bins[k - 1]:
            raise ValueError
        place += 0 if x < edge else 1
    return place


def interp(x: Any, xp: Any, fp: Any) -> float:
    right = searchsorted(xp, x, "right")
    if len(xp) != len(fp) or x != x:
        raise ValueError
    if right == 0 or right == len(xp):
        return float(fp[0] if right == 0 else fp[-1])
    slope = (fp[right] - fp[right - 1]) / (xp[right] - xp[right - 1])
    return slope * (x - xp[right - 1]) + fp[right - 1]


def nonzero(a: Any) -> Any:
    if np.asarray(a).ndim != 1:
        raise ValueError
    return (flatnonzero(a),)


def bounds(size: int, start: Any, stop: Any) -> tuple[int, int]:
    """Where a slice starts, and its length."""
    first = 0 if start is None else min(max(start + size if start < 0 else start, 0), size)
    last = size if stop is None else min(max(stop + size if stop < 0 else stop, 0), size)
    return first, max(last - first, 0)


def put_at(row: Any, places: Any, values: Any) -> None:
    several = isinstance(values, np.ndarray)
    if several and len(values) != len(places):
        raise ValueError
    for k, place in enumerate(places):
        row[place] = values[k] if several else values


def quantile(a: Any, q: float) -> float:
    if not 0 <= q <= 1:
        raise ValueError
    ordered = sorted(np.ravel(a))
    rank = (len(ordered) - 1) * q
    below = math.floor(rank)
    low, high, part = ordered[below], ordered[min(below + 1, len(ordered) - 1)], rank - below
    return low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)


def percentile(a: Any, q: float) -> float:
    return quantile(a, q / 100)


def allclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return bool(np.all(np.isclose(a, b, rtol=rtol, atol=atol)))


def has_fraction(value: Any) -> Any:
    return np.any(np.floor(np.multiply(value, 1.0)) != value)
