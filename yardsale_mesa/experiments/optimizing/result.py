"""What `optimize` returns."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from yardsale_mesa.display import Displayed, Facts, plus_minus
from yardsale_mesa.experiments.optimizing.goal import describe
from yardsale_mesa.pickles import Portable
from yardsale_mesa.runtime.building.construction import build
from yardsale_mesa.runtime.building.seeds import seed_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Displayed, Portable, kind="optimum"):
    """The best parameters that were found, and how far to trust them. `print` gives a summary.

    Attributes:
        parameters: The best value of each free parameter.
        ranges: The lowest and highest values that do about as well, when the others adjust.
        value, error: The mean of the fresh runs at `parameters`, and its standard error.
        constraints: The same two for each quantity in `subject_to`.
        feasible: Whether the fresh runs meet every constraint, to within two errors.
        stationary: Whether most of them had settled.
        notes: All that speaks against the result, in sentences.
        seed: It repeats the whole search.
        fresh_runs: A row for each, with its seed and its protocol.
        profiles: For each parameter, a table of the best that can be had at each of its values.
        trials: A row for each run of the search.
    """

    name: str
    maximize: bool
    parameters: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    value: float
    error: float
    constraints: dict[str, tuple[float, float]]
    feasible: bool
    stationary: bool
    notes: tuple[str, ...]
    seed: int
    fresh_runs: pd.DataFrame
    profiles: dict[str, pd.DataFrame]
    trials: pd.DataFrame
    bounds: dict[str, tuple[float, float]]
    subject_to: dict[str, tuple[float | None, float | None]]
    fixed: dict[str, Any]
    model_class: type

    def model(self, rng: Any = None, **changes: Any) -> Any:
        """A new model at the best values, but for any keywords that are given."""
        seed = seed_from(rng, changes.pop("seed", None))
        return build(self.model_class, self.fixed | self.parameters | changes, seed)

    def figure(self) -> "Figure":
        """The objective and each constrained quantity against each parameter, with the runs."""
        from yardsale_mesa.plots.style import new_figure  # it loads matplotlib

        return draw(self, new_figure())

    @property
    def title(self) -> str:
        limits = " and ".join(describe(*one) for one in self.subject_to.items())
        title = f"The {'greatest' if self.maximize else 'least'} {self.name}"
        return title + f", with {limits}" * bool(limits) + " (not met)" * (not self.feasible)

    def _rows(self) -> dict[str, str]:
        rows = {
            name: f"{value:.4g} ({self.ranges[name][0]:.3g} to {self.ranges[name][1]:.3g})"
            for name, value in self.parameters.items()
        }
        measured = {self.name: (self.value, self.error)} | self.constraints
        return rows | {name: plus_minus(*pair) for name, pair in measured.items()}

    def _facts(self) -> Facts:
        main = {self.name: plus_minus(self.value, self.error), **self.parameters}
        main |= {"feasible": None if self.feasible else False}
        ranges = {f"{k}, about as good": f"{a:.3g} to {b:.3g}" for k, (a, b) in self.ranges.items()}
        limited = {
            describe(name, self.subject_to[name]): plus_minus(*pair)
            for name, pair in self.constraints.items()
        }
        about = {"stationary": self.stationary, "runs": len(self.trials), "seed": self.seed}
        return Facts(main, ranges | limited | about, self.notes)

    def __str__(self) -> str:
        rows = self._rows() | {
            "Stationary": "yes" if self.stationary else "no",
            "Runs": f"{len(self.trials)} in the search, and {len(self.fresh_runs)} fresh",
        }
        width = max(map(len, rows))
        lines = [f"{self.title}, seed {self.seed}"]
        lines += [f"  {label:<{width}}  {text}" for label, text in rows.items()]
        wrapper = textwrap.TextWrapper(100, initial_indent="- ", subsequent_indent="  ")
        return "\n".join([*lines, *map(wrapper.fill, self.notes)])


def draw(best: Optimum, figure: "Figure") -> "Figure":
    from yardsale_mesa.experiments.optimizing import figure as panels  # it loads matplotlib

    return panels.draw(best, figure)
