"""Charts of one economy's wealth."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from yardsale_mesa import checks, metrics
from yardsale_mesa.plots.style import draw_line, label, prepared, require

_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}


def gini_over_time(series: pd.DataFrame, ax: Axes | None = None, **style: Any) -> Axes:
    """`series` has the columns MCS and Gini: a result's series, or the collector's model rows."""
    ax = prepared(ax, xlabel="Monte Carlo steps", ylabel=label("gini"))
    return draw_line(ax, series["MCS"], series["Gini"], style)


def over_time(series: pd.DataFrame, name: str, ax: Axes | None = None, **style: Any) -> Axes:
    """Any column of such a table, such as a reporter's."""
    require(series, "MCS", name)
    ax = prepared(ax, xlabel="Monte Carlo steps", ylabel=label(name))
    return draw_line(ax, series["MCS"], series[name], style)


def distribution(wealth: Any, ax: Axes | None = None, **style: Any) -> Axes:
    """The share of agents in logarithmic bins, from wealth, a result, or its distribution.

    Debts are a dashed line, by their size.
    """
    if _has_curve(wealth):
        wealth = getattr(wealth, "distribution", wealth)
    binned = wealth if isinstance(wealth, metrics.Distribution) else metrics.distribution(wealth)
    ax = prepared(
        ax, xscale="log", yscale="log", xlabel="Wealth $w$", ylabel="Share of agents per bin"
    )
    _note_zeros(ax, binned.zero_fraction)
    draw_line(ax, *_filled(binned), {"marker": ".", "markersize": 3} | style)
    if binned.debts:
        colour = ax.lines[-1].get_color()
        ax.plot(*_filled(binned.debts), "--", color=colour, marker=".", markersize=3, gid="guide")
        _note(ax, f"{100 * binned.debt_fraction:.3g}% are in debt: dashed, by its size", colour)
    return ax


def _has_curve(given: Any) -> bool:
    return callable(getattr(given, "lorenz", None))


def _filled(binned: metrics.Distribution) -> tuple[np.ndarray, np.ndarray]:
    return binned.centres, np.where(binned.fractions > 0, binned.fractions, np.nan)


def _note(ax: Axes, text: str, colour: Any = None) -> None:
    look: Any = {"fontsize": "small", "ha": "center", "bbox": _BACKING, "color": colour}
    ax.text(0.5, 0.03 + 0.06 * len(ax.texts), text, transform=ax.transAxes, **look)


def _note_zeros(ax: Axes, share: float) -> None:
    if share:
        _note(ax, f"{100 * share:.3g}% have no wealth, and are not shown")


def wealth_axis(ax: Axes, wealth: np.ndarray, log: bool = True) -> None:
    """A vertical axis that is logarithmic, but linear around zero if there are debts."""
    if wealth.min() < 0:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(min(1, -wealth.min()))))
        ax.axhline(0, color="0.7", linestyle=":", gid="guide")
        _note(ax, f"{100 * metrics.debt_fraction(wealth):.3g}% are in debt")
    elif log and ax.get_yscale() != "symlog":
        ax.set_yscale("log", nonpositive="mask")
        _note_zeros(ax, float(np.mean(wealth == 0)))


def lorenz(
    wealth: Any, ax: Axes | None = None, *, weights: ArrayLike | None = None, **style: Any
) -> Axes:
    """The share of wealth that the poorest own, beside the line of equality.

    In place of wealth it takes a steady state, a `Population`, or a solution from `theory`.
    """
    if _has_curve(wealth) and weights is not None:
        raise TypeError(f"a {type(wealth).__name__} has its own curve: leave out weights")
    curve = wealth.lorenz() if _has_curve(wealth) else metrics.lorenz(wealth, weights)
    ax = prepared(
        ax, xlim=(0, 1), xlabel="Share of agents, poorest first", ylabel="Share of wealth"
    )
    if not ax.lines:
        ax.plot([0, 1], [0, 1], color="0.7", linestyle=":", gid="guide")
    return draw_line(ax, curve[0], curve[1], style)


def wealth_by_rank(
    wealth: ArrayLike, ax: Axes | None = None, *, every: int = 1, **style: Any
) -> Axes:
    """Wealth from the richest down, for one agent in `every`."""
    ranked = np.sort(checks.values("wealth", wealth))[::-1]
    ranks = np.arange(0, ranked.size, checks.whole("every", every, 1))
    ax = prepared(ax, xlabel="Rank, richest first", ylabel="Wealth $w$")
    wealth_axis(ax, ranked)
    if ax.get_yscale() == "log":
        ranks = ranks[ranked[ranks] > 0]
    return draw_line(ax, ranks + 1, ranked[ranks], style)


def pareto_tail(wealth: Any, ax: Axes | None = None, **style: Any) -> Axes:
    """The share of agents that have at least each wealth, with the power law that fits its tail.

    Of a result, it draws the wealth at the end and the exponent from all the snapshots.
    """
    ranked = np.sort(checks.values("wealth", getattr(wealth, "wealth_by_rank", wealth)))[::-1]
    fit = metrics.pareto_tail(ranked)
    if (note := getattr(wealth, "pareto_note", None)) is not None:
        estimate = wealth.pareto_exponent, wealth.pareto_exponent_error
        fit = metrics.ParetoTail(*estimate, fit.threshold, note)
    ax = prepared(
        ax, xscale="log", yscale="log", xlabel="Wealth $w$", ylabel="Share with at least $w$"
    )
    shares = np.arange(1, ranked.size + 1) / ranked.size
    drawn = (ranked > 0) & (shares <= 0.5)
    draw_line(ax, ranked[drawn], shares[drawn], {"ls": "none", "marker": ".", "ms": 3} | style)
    if fit.note:
        _note(ax, "No power law:\n" + fit.note.replace(": ", ",\n"))
    elif (tail := ranked >= fit.threshold).any():
        ends = shares[tail][[-1, 0]]
        along = fit.threshold * (ends / ends[0]) ** (-1 / fit.exponent)
        legend = f"exponent {fit.exponent:.2f} ± {fit.error:.2f}"
        ax.plot(along, ends, "k--", lw=1, gid="guide", label=legend)
        ax.legend(frameon=False)
    return ax
