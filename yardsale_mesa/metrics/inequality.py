"""Shares, indices and mobility, of all agents or by group."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yardsale_mesa import checks
from yardsale_mesa.numerics.sorting import sorted_copy


def _total(wealth: np.ndarray) -> float:
    total = float(np.add.reduce(wealth))
    if not 0 < total < math.inf:
        raise ValueError(f"the total wealth must be positive and finite, got {total}")
    return total


@lru_cache(maxsize=2)
def _centred_ranks(n: int) -> np.ndarray:
    return np.arange(1.0 - n, n, 2)


def gini(wealth: ArrayLike, weights: ArrayLike | None = None) -> float:
    """`sum |w_i - w_j| / (2 n W)` over all pairs. 0 for equality; over 1 with large debts."""
    if weights is not None:
        people, owned = lorenz(wealth, weights)
        return float(1 - (np.diff(people) * (owned[1:] + owned[:-1])).sum())
    ordered = sorted_copy(checks.array("wealth", wealth))
    if not (math.isfinite(ordered[0]) and math.isfinite(ordered[-1])):  # NaN sorts last
        checks.values("wealth", wealth)
    return gini_of_sorted(ordered)


def gini_or_nan(wealth: np.ndarray) -> float:
    """For a run that has to go on where there is nobody, or no positive total."""
    ordered = wealth.astype(float)
    ordered.sort()
    return gini_of_sorted(ordered) if is_measurable(ordered) else math.nan


def is_measurable(ordered: np.ndarray) -> bool:
    return bool(ordered.size and has_shares(float(np.add.reduce(ordered)), float(ordered[0])))


def has_shares(total: Any, least: Any) -> Any:
    """Whether there is a total to have shares of. Debts that cancel it leave a rounding error."""
    return (total > 0) & (total < math.inf) & (total > -1e-9 * least)


def gini_of_sorted(ordered: np.ndarray) -> float:
    """It overwrites the array."""
    total = _total(ordered)
    # Not a dot product: BLAS's order of addition varies from one machine to the next.
    ordered *= _centred_ranks(ordered.size)
    return max(0.0, float(np.add.reduce(ordered)) / total / ordered.size)


def lorenz(wealth: ArrayLike, weights: ArrayLike | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The share of people, poorest first, and the share of wealth they own. Both start at 0."""
    values = checks.values("wealth", wealth)
    if weights is None:
        return lorenz_of_sorted(sorted_copy(values))
    order = np.argsort(values, kind="stable")
    counts = checks.values("weights", weights, values.size, 0)[order]
    if not counts.any():
        raise ValueError("weights must not all be zero")
    return _shares(counts.cumsum(), values[order] * counts)


def lorenz_of_sorted(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _shares(np.arange(1.0, ordered.size + 1), ordered)


def _shares(people: np.ndarray, owned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _total(owned)
    curve = np.zeros((2, owned.size + 1))
    owned = owned.cumsum()
    np.divide(people, people[-1], out=curve[0, 1:])
    np.divide(owned, owned[-1], out=curve[1, 1:])
    return curve[0], curve[1]


def bottom_share(
    wealth: ArrayLike, fraction: float = 0.5, weights: ArrayLike | None = None
) -> float:
    """The share of wealth that the poorest `fraction` own. One at the boundary counts in part."""
    return float(np.interp(checks.number("fraction", fraction, 0, 1), *lorenz(wealth, weights)))


def top_share(wealth: ArrayLike, fraction: float = 0.01, weights: ArrayLike | None = None) -> float:
    """The share of wealth that the richest `fraction` own."""
    return 1 - bottom_share(wealth, 1 - checks.number("fraction", fraction, 0, 1), weights)


def palma(wealth: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The richest tenth's share over the poorest four tenths'. Infinite if those own nothing."""
    bottom, below_top = np.interp([0.4, 0.9], *lorenz(wealth, weights)).tolist()
    return (1 - below_top) / bottom if bottom else math.inf


def theil(wealth: ArrayLike) -> float:
    """The mean of `x ln x`, with `x` wealth over its mean. From 0 to `ln n`."""
    values = checks.values("wealth", wealth)
    if (least := values.min()) < 0:
        raise ValueError(
            f"wealth must be at least 0 for the Theil index, undefined with debt, got {least}"
        )
    relative = values / _total(values) * values.size
    relative = relative[relative > 0]
    return max(0.0, float((relative * np.log(relative)).sum()) / values.size)


def active_fraction(wealth: ArrayLike, w_min: float = 1e-17) -> float:
    """The share of agents that have at least `w_min`."""
    values = checks.values("wealth", wealth)
    return int(np.count_nonzero(values >= checks.number("w_min", w_min))) / values.size


def debt_fraction(wealth: ArrayLike) -> float:
    """The share of agents whose wealth is negative."""
    values = checks.values("wealth", wealth)
    return int(np.count_nonzero(values < 0)) / values.size


def _two_times(before: ArrayLike, after: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first = checks.values("before", before)
    return first, checks.values("after", after, first.size)


def liquidity(before: ArrayLike, after: ArrayLike) -> float:
    """The share of wealth that changed hands, `sum |after - before| / (2 W)`."""
    before, after = _two_times(before, after)
    return float(np.abs(after - before).sum()) / (2 * _total(after))


def ranks(values: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
    """From 1. Equal values share the mean of their ranks."""
    order, found = np.argsort(values) if order is None else order, np.empty(values.size)
    ordered = values[order]
    if (steps := ordered[1:] != ordered[:-1]).all():
        found[order] = np.arange(1.0, values.size + 1)
        return found
    ends = np.append(np.flatnonzero(steps), values.size - 1) + 1
    counts = np.diff(ends, prepend=0)
    found[order] = np.repeat(ends - (counts - 1) / 2, counts)
    return found


def rank_mobility(before: ArrayLike, after: ArrayLike) -> float:
    """The mean change of rank, over `n`: 0 if the order stands, near 1/3 if it is forgotten."""
    old, new = map(ranks, _two_times(before, after))
    return float(np.abs(new - old).mean()) / old.size


def by_group(wealth: np.ndarray, groups: np.ndarray, active: np.ndarray) -> dict[int, Any]:
    """A group that owes more than it owns has no Gini. With any debt, rows give the share in it."""
    total, any_debt, rows = float(np.add.reduce(wealth)), wealth.min() < 0, {}
    for group in np.flatnonzero(np.bincount(groups)).tolist():
        part = wealth[members := groups == group]
        owned = float(part.sum())
        rows[group] = {
            "agents": part.size,
            "wealth_share": owned / total if total > 0 else math.nan,
            "mean_wealth": owned / part.size,
            "gini": gini_or_nan(part) if part.any() else 0.0,
            "active_fraction": int(np.count_nonzero(active[members])) / part.size,
        }
        if any_debt:
            rows[group]["debt_fraction"] = int(np.count_nonzero(part < 0)) / part.size
    return rows
