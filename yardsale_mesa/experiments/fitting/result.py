"""What `fit` returns."""

import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from yardsale_mesa import checks
from yardsale_mesa.display import Displayed, Facts, plus_minus
from yardsale_mesa.economy import Economy
from yardsale_mesa.experiments.fitting import clock
from yardsale_mesa.experiments.fitting.target import Target
from yardsale_mesa.experiments.steady.result import SteadyState
from yardsale_mesa.pickles import Portable
from yardsale_mesa.population import Population
from yardsale_mesa.runtime.building.construction import build
from yardsale_mesa.runtime.building.seeds import seed_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class AbsentCode:
    """Stands for code that a stored fit was made with. A folder holds none."""

    advice: str


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed, Portable, kind="fit"):
    """The parameters that fit best, and how far to trust them. `print` gives a summary.

    Attributes:
        parameters: The best value of each free parameter.
        ranges: The lowest and highest values that fit about as well, when the others adjust.
        area: Between the target's Lorenz curve and that of a fresh run at `parameters`.
        gini: That run's, over all agents even if the target is grouped.
        stationary: Whether that run had settled.
        notes: All that speaks against the fit, in sentences.
        seed: It repeats the whole fit.
        area_limit: The greatest area that counts as fitting about as well.
        steady_state: The fresh run.
        fresh_seed: That run's seed, for `model`.
        profiles: For each parameter, a table of the least `area` at each of its values.
        trials: A row for each run of the search.
    """

    parameters: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    area: float
    gini: float
    stationary: bool
    notes: tuple[str, ...]
    seed: int
    area_limit: float = field(repr=False)
    steady_state: SteadyState = field(repr=False)
    fresh_seed: int = field(repr=False)
    profiles: dict[str, pd.DataFrame] = field(repr=False)
    trials: pd.DataFrame = field(repr=False)
    target: Population = field(repr=False)
    bounds: dict[str, tuple[float, float]] = field(repr=False)
    fixed: dict[str, Any] = field(repr=False)
    model_class: type[Economy] = field(repr=False)

    def model(self, rng: Any = None, **changes: Any) -> Economy:
        """A new model at the fitted values, but for any keywords that are given."""
        seed = seed_from(rng, changes.pop("seed", None))
        return build(self.model_class, self.keywords(**changes), seed)

    def keywords(self, **changes: Any) -> dict[str, Any]:
        """The model's, at the fitted values but for those that are given."""
        keywords = self.fixed | self.parameters | changes
        for value in (self.model_class, *keywords.values()):
            if isinstance(value, AbsentCode):
                raise ValueError(value.advice)
        return keywords

    @property
    def burn_in(self) -> int:
        """The MCS in which a new model reaches the fitted steady state."""
        return max(self.steady_state.protocol["burn_in"], int(self.trials["mcs"].max()) // 4)

    def equally_good(self, count: int) -> list[dict[str, float]]:
        """The best values, and then others that fit about as well, each far from those before."""
        names, pool = list(self.parameters), pd.concat(self.profiles.values())
        pool = pool.loc[pool["area"] <= self.area_limit, names]
        options: list[Any] = [dict(self.parameters), *pool.to_dict("records")]
        widths = [high - low or 1 for low, high in map(self.ranges.__getitem__, names)]
        places = np.array([[one[name] for name in names] for one in options]) / widths
        order, nearest = [0], np.full(len(places), np.inf)
        while len(order) < count:
            nearest = np.minimum(nearest, np.linalg.norm(places - places[order[-1]], axis=1))
            if not nearest.any():
                break
            order.append(int(nearest.argmax()))
        return [dict(options[order[k % len(order)]]) for k in range(count)]

    def mcs_per_year(self, rank_correlation: float, years: float) -> float:
        """The clock at which the fitted economy is as mobile as the real one.

        Args:
            rank_correlation: Spearman's, between the same people's wealth at two times.
            years: Between those times.
        """
        if not 0 < checks.number("rank_correlation", rank_correlation) < 1:
            raise ValueError(
                f"rank_correlation must be above 0 and below 1, got {rank_correlation}"
            )
        if not checks.number("years", years) > 0:
            raise ValueError(f"years must be above 0, got {years}")
        model, rough = self.model(self.fresh_seed), self.steady_state.rank_correlation
        return clock.lag_of(rank_correlation, model, self.burn_in, rough) / years

    def lorenz_table(self) -> pd.DataFrame:
        """What the poorest `people` own in the `data` and the `model`, by agent or by group."""
        data, model = self.target.lorenz(), self.steady_state.lorenz()
        people = (data if self.target.grouped else model)[0]
        owned = {"data": np.interp(people, *data), "model": np.interp(people, *model)}
        return pd.DataFrame({"people": people} | owned)

    def figure(self) -> "Figure":
        """Both Lorenz curves, their gap, the top tail, and the area against each parameter."""
        from yardsale_mesa.plots.style import new_figure  # it loads matplotlib

        return draw(self, new_figure())

    @property
    def title(self) -> str:
        rules = " + ".join(self.steady_state.by_class.index)
        return f"{rules} fitted to {self.target.title or 'the data'}"

    def _facts(self) -> Facts:
        ranges = {
            f"range of {name}": f"{low:.3g} to {high:.3g}"
            for name, (low, high) in self.ranges.items()
        }
        more = {
            "gini": plus_minus(self.gini, self.steady_state.gini_error),
            "the data's gini": f"{'at least ' * self.target.grouped}{self.target.gini:.4f}",
            "stationary": self.stationary,
            "seed": self.seed,
        }
        main = self.parameters | {"area" + " between curves" * ("area" in self.ranges): self.area}
        return Facts(main, ranges | more, [f"{self.title}.", *self.notes])

    def __str__(self) -> str:
        width = max(10, *map(len, self.parameters))
        lines = [f"{self.title}, seed {self.seed}"]
        for name, value in self.parameters.items():
            low, high = self.ranges[name]
            lines.append(f"  {name:<{width}}  {value:<9.4g}  ({low:.3g} to {high:.3g})")
        theirs = f"{'at least ' * self.target.grouped}{self.target.gini:.4f}"
        facts = {
            "Area": f"{self.area:.4f}, in a fresh run of {self.steady_state.mcs:,} MCS",
            "Gini": f"{self.gini:.4f} ± {self.steady_state.gini_error:.4f}; the data's is {theirs}",
            "Stationary": "yes" if self.stationary else "no",
        }
        lines += [f"  {label:<{width}}  {text}" for label, text in facts.items()]
        wrapper = textwrap.TextWrapper(100, initial_indent="- ", subsequent_indent="  ")
        return "\n".join([*lines, *map(wrapper.fill, self.notes)])


def draw(fit: Fit, figure: "Figure") -> "Figure":
    from yardsale_mesa.experiments.fitting import figure as panels  # it loads matplotlib

    title = f"{fit.title}: area {fit.area:.4f}" + " (not stationary)" * (not fit.stationary)
    axes = panels.draw(
        figure, title, Target(fit.target), fit.steady_state.lorenz(), len(fit.ranges)
    )
    for ax, (name, best) in zip(axes, fit.parameters.items(), strict=True):
        panels.profile(ax, name, fit.profiles[name], best, fit.ranges[name])
        panels.mark_runs(ax, fit.trials[[name, "area"]], best, fit.area, fit.area_limit)
    legend = axes[0].get_legend_handles_labels()
    figure.subfigs[1].legend(*legend, loc="outside lower center", ncols=6, frameon=False)
    return figure
