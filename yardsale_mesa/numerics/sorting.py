"""Sorting some thousand floats, again and again, by the faster of two methods.

NumPy's sort is the faster on some CPUs, and on others (AMD's Zen 4) several times slower than our
network. The result is the same, so we time both and keep the winner.
"""

from collections import Counter
from collections.abc import Callable
from time import perf_counter

import numpy as np

_WORTHWHILE = 30  # sorts
_SIZES = range(256, 2**16)
_calls: Counter[int] = Counter()
_by_network: dict[int, bool] = {}  # by the size's order of magnitude


class Sorter:
    """Sorts flat arrays of float64 of one size, each time into the same array."""

    def __init__(self, size: int, by_network: bool) -> None:
        self.ordered, self._network = np.empty(size), None
        if by_network:
            from yardsale_mesa.numerics.bitonic import BLOCK, sort_into

            self._network, self._scratch = sort_into, np.empty(size + 2 * BLOCK, np.uint32)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if not (self._network and self._network(values, self.ordered, self._scratch)):
            self.ordered[:] = values
            self.ordered.sort()
        return self.ordered


def prefers_network(values: np.ndarray) -> bool:
    if values.size not in _SIZES:
        return False
    if (scale := values.size.bit_length()) not in _by_network:
        ours, numpys = (_seconds(Sorter(values.size, way), values) for way in (True, False))
        _by_network[scale] = ours < numpys
    return _by_network[scale]


def is_often_sorted(size: int) -> bool:
    """In this process, and so whether it pays to load a kernel for arrays of about this size."""
    return _calls[size.bit_length()] >= _WORTHWHILE


def sorted_copy(values: np.ndarray) -> np.ndarray:
    """Of a flat array of float64."""
    _calls[values.size.bit_length()] += 1
    if is_often_sorted(values.size) and prefers_network(values):
        return Sorter(values.size, True)(np.require(values, requirements=["C", "W", "A"]))
    return np.sort(values)


def _seconds(sort: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> float:
    times = []
    for shift in range(5):  # in another order each time, or the branches are learnt
        mixed, started = np.roll(values, shift * 97), perf_counter()
        sort(mixed)
        times.append(perf_counter() - started)
    return min(times)
