"""What is to be made least or greatest, under which constraints, and how a run measures that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from yardsale_mesa import checks
from yardsale_mesa.experiments.batch.jobs import Outcome, SteadyStateJob
from yardsale_mesa.experiments.steady.measurement import Measurement
from yardsale_mesa.experiments.steady.result import SteadyState


class Goal:
    """`names` begins with the objective. `lows` and `highs` may be infinite."""

    def __init__(self, name: Any, maximize: Any, subject_to: Any) -> None:
        if not isinstance(name, str):
            raise TypeError(
                f"optimize takes the name of a measure, such as 'gini', got {name!r}. For a "
                "function of your own, give it a name in reporters="
            )
        if not isinstance(given := {} if subject_to is None else subject_to, Mapping):
            raise TypeError(
                f"subject_to must be a dict like {{'gini': (None, 0.4)}}, got {given!r}"
            )
        self.sign = -1 if checks.flag("maximize", maximize) else 1
        self.subject_to = {key: _bounds(key, pair) for key, pair in given.items()}
        self.names = tuple(dict.fromkeys([name, *given]))
        pairs = [self.subject_to.get(key, (None, None)) for key in self.names]
        self.lows = np.array([-math.inf if low is None else low for low, _ in pairs])
        self.highs = np.array([math.inf if high is None else high for _, high in pairs])

    def excess(self, values: np.ndarray, margins: Any = 0) -> np.ndarray:
        """By how much each is outside its bounds, once they are drawn in by `margins`."""
        margins = np.minimum(margins, (self.highs - self.lows) / 2)
        return np.maximum(np.maximum(self.lows - values, values - self.highs) + margins, 0)

    def rank(self, values: np.ndarray) -> float:
        """All that meet the constraints come before all that do not."""
        if not (excess := self.excess(values)).any():
            return math.asinh(self.sign * values[0])
        sizes = np.where(values < self.lows, self.lows, self.highs)[excess > 0]
        return 1000 + math.log1p((excess[excess > 0] / np.where(sizes, abs(sizes), 1)).sum())


def _bounds(name: Any, given: Any) -> tuple[float | None, float | None]:
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise ValueError(
            f"the constraint on {name} needs a lowest and a highest value, with None for no "
            f"limit, like (None, 0.1), got {given!r}"
        )
    low, high = (
        None if end is None or end == open_end else checks.number(f"a limit of {name}", end)
        for end, open_end in zip(given, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and not low < high:
        raise ValueError(
            f"the limits of {name} must rise, got {low:g} and {high:g}. A measured value cannot "
            "be held exactly: allow it a narrow range"
        )
    return low, high


def describe(name: str, bounds: tuple[float | None, float | None]) -> str:
    low, high = bounds
    if low is not None and high is not None:
        return f"{name} from {low:g} to {high:g}"
    if low is None and high is None:
        return f"any {name}"
    return f"{name} at least {low:g}" if high is None else f"{name} at most {high:g}"


@dataclass(frozen=True)
class ScalarsJob(SteadyStateJob):
    """Keeps only the named scalars of a steady state."""

    names: tuple[str, ...] = ()

    def _outcome(self, measurement: Measurement, end: SteadyState) -> Outcome:
        left_out = measurement.reporters.left_out
        notices = [text for name, text in left_out.items() if text and name in self.names]
        return {"values": self._values(end), "notices": notices}

    def _values(self, state: SteadyState) -> dict[str, Any]:
        scalars = state.scalars()
        values, errors = (
            np.array([scalars.get(name + ending, math.nan) for name in self.names], float)
            for ending in ("", "_error")
        )
        unknown = [name for name, v in zip(self.names, values, strict=True) if not math.isfinite(v)]
        drifting = [name for name in self.names if not scalars.get(f"{name}_stationary", True)]
        series = ["Gini", *(name for name in self.names if name in state.series)]
        return {
            "values": values,
            "errors": errors,
            "drifts": np.array([_drift(state, name) for name in series]),
            "note": state.note or "".join(f"{name} had not settled" for name in drifting[:1]),
            "stopped": bool(scalars.get("stopped") is True),
            "undefined": f"{unknown[0]} has no finite value there" if unknown else "",
        }


def _drift(state: SteadyState, name: str) -> float:
    """Since the later half of the burn-in, in standard deviations of the snapshots."""
    values, mcs, early = (state.series[column].to_numpy() for column in (name, "MCS", "BurnIn"))
    known = np.isfinite(values)
    before, after = (
        values[known & early & (mcs >= mcs[early].max(initial=0) / 2)],
        values[known & ~early],
    )
    if not (before.size and after.size):
        return 0.0
    return float(after.mean() - before.mean()) / max(after.std(), 1e-4 * abs(after.mean()), 1e-150)
