"""Draws that Python and NumPy make in ways of their own, restated to compile. Never run."""

import math
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.vector.restated.arrays import count_nonzero, cumsum, min_


def place_by_chance(rng: Any, size: int, chances: Any) -> int:
    """For `Generator.choice`, which draws one number and looks it up in the running total."""
    totals = np.cumsum(chances)
    if len(chances) != size or not abs(totals[-1] - 1) < 1e-8 or min_(chances) < 0:
        raise ValueError
    return count_nonzero(totals / totals[-1] <= rng.random())


def next_half_word(rng: Any) -> int:
    """Stands for 32 bits of the stream, as NumPy hands them out."""
    raise NotImplementedError


def place_as_numpy(rng: Any, size: int) -> int:
    """For `Generator.choice` from a list or an array, by Lemire's method."""
    if not 0 < size < 2**31:
        raise ValueError
    scaled = 0
    while size > 1:
        scaled = next_half_word(rng) * size
        if scaled & 0xFFFFFFFF >= size or scaled & 0xFFFFFFFF >= 2**32 % size:
            break
    return scaled >> 32


def distinct_places(rng: Any, size: int, count: int) -> list[int]:
    """Floyd's method, then a shuffle. For a large share of very many, NumPy has another."""
    if not 0 <= count <= size or (size > 10_000 and count > size // 50):
        raise ValueError
    places: list[int] = []
    for k in range(count):
        place = place_as_numpy(rng, size - count + k + 1)
        places.append(size - count + k if place in places else place)
    for k in range(count - 1, 0, -1):
        other = place_as_numpy(rng, k + 1)
        places[k], places[other] = places[other], places[k]
    return places


def listed(items: Any, places: Any) -> Any:
    return [items[place] for place in places]


def repeated(draw: Any, count: int, *arguments: Any) -> list[int]:
    return [draw(*arguments) for _ in range(count)]


def _bits(number: int) -> int:
    count = 0
    while number >> count:
        count += 1
    return count


def numpys_shuffle(rng: Any, x: Any, /) -> None:
    for k in range(len(x) - 1, 0, -1):
        other, mask = k + 1, (1 << _bits(k)) - 1
        while other > k:
            other = next_half_word(rng) & mask
        x[k], x[other] = x[other], x[k]


def permutation(rng: Any, x: Any, /) -> Any:
    items = list(range(x) if isinstance(x, (int, np.integer)) else x)
    numpys_shuffle(rng, items)
    return np.array(items)


def choices(random: Any, population: Any, weights: Any = None, *, k: int = 1) -> list[Any]:
    if weights is None:
        return [random.choice(population) for _ in range(k)]
    totals = cumsum(weights)
    if len(totals) != len(population) or not 0 < totals[-1] < math.inf or min_(weights) < 0:
        raise ValueError
    places = [count_nonzero(totals <= random.random() * totals[-1]) for _ in range(k)]
    return [population[min(place, len(totals) - 1)] for place in places]


def _below(random: Any, size: int) -> int:
    """Python takes as many leading bits as the size has, until they are less than it."""
    place, scale = size, 1 << _bits(size)
    while place >= size:
        place = int(random.random() * scale)
    return place


def shuffle(random: Any, x: Any) -> None:
    for k in range(len(x) - 1, 0, -1):
        other = _below(random, k + 1)
        x[k], x[other] = x[other], x[k]


def sample(random: Any, population: Any, k: int) -> list[Any]:
    """Of few, Python moves the last into each gap. Of many, it draws again on a repeat."""
    size, few = len(population), 1
    if isinstance(population, np.ndarray) or not 0 <= k <= size:
        raise ValueError
    while few < 3 * k:
        few *= 4
    is_few = size <= (21 + few if k > 5 else 21)
    left = [place for place in range(size if is_few else 0)]  # noqa: C416
    places: list[int] = []
    for drawn in range(k):
        while True:
            place = _below(random, size - drawn if is_few else size)
            if is_few or place not in places:
                break
        if is_few:
            left[place], place = left[size - drawn - 1], left[place]
        places.append(place)
    return [population[place] for place in places]


def triangular(random: Any, low: float = 0.0, high: float = 1.0, mode: Any = None) -> float:
    unit = random.random()
    peak = 0.5 if mode is None else (mode - low) / (high - low)
    if unit > peak:
        return high + (low - high) * math.sqrt((1.0 - unit) * (1.0 - peak))
    return low + (high - low) * math.sqrt(unit * peak)
