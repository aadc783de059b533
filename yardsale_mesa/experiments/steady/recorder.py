"""Measures one model at each snapshot, and averages. It holds plain data, so it can be stored."""

import math
from array import array
from typing import Any

import numpy as np
import pandas as pd

from yardsale_mesa.experiments.steady import running_sums, snapshots, timeseries
from yardsale_mesa.experiments.steady.result import AVERAGED, OF_CLASSES
from yardsale_mesa.experiments.steady.snapshots import LOG_WEALTH, Camera, Frame, FrameBlock
from yardsale_mesa.metrics import bins, inequality, tails

_BLOCK = 24_000  # agents in all the snapshots that are measured at once, so as to stay in the cache
# An average over only the snapshots with no debt, or with a positive total, would mislead.
_ALL_OR_NOTHING = {*AVERAGED, LOG_WEALTH} - {"liquidity", "rank_mobility"}


class Rows:
    """Numbers by name, as compact as arrays. A row has NaN for the names that it lacks."""

    def __init__(self) -> None:
        self.size = 0
        self.columns: dict[str, array[float]] = {}

    def add(self, row: dict[str, float]) -> None:
        for name in row:
            if name not in self.columns:
                self.columns[name] = array("d", [math.nan]) * self.size
        for name, column in self.columns.items():
            column.append(row.get(name, math.nan))
        self.size += 1

    def extend(self, rows: dict[str, Any]) -> None:
        count = len(next(iter(rows.values())))
        for name in rows:
            if name not in self.columns:
                self.columns[name] = array("d", [math.nan]) * self.size
        for name, column in self.columns.items():
            column.frombytes(np.asarray(rows.get(name, [math.nan] * count), float).tobytes())
        self.size += count

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array(self.columns[name])

    def known(self, name: str) -> np.ndarray:
        values = self[name]
        return values[~np.isnan(values)]


class Recorder:
    """Call `flush` before reading it: snapshots wait to be measured in blocks."""

    _waiting: tuple[Frame, ...] = ()

    def __init__(self, start: int, may_stop: bool, follows_calm: bool = False) -> None:
        self.start = start  # the MCS at which the burn-in ended
        self.may_stop, self.follows_calm = may_stop, follows_calm  # for a run with a precision
        self.brief = False  # then it keeps only what the series shows
        self.samples, self.reported = Rows(), Rows()
        self.classes: dict[str, Rows] = {}
        self.histogram, self.tail = bins.Histogram(), tails.Tail()
        self.agents, self.mobility = running_sums.AgentAverages(), running_sums.Mobility()
        self.owned = np.empty(0)
        self.recent: tuple[int, np.ndarray, np.ndarray] | None = None  # MCS, ids and wealth

    @property
    def size(self) -> int:
        return self.samples.size + len(self._waiting)

    @property
    def spacing(self) -> float:
        """More than the interval, if a model's own steps are longer."""
        return (self.samples.columns["MCS"][-1] - self.start) / self.size

    def before_last_mcs(self, camera: Camera, mcs: int) -> None:
        self.recent = mcs, *camera.wealth()

    def snapshot(self, camera: Camera, mcs: int, own: dict[str, float]) -> None:
        self.reported.add(own)
        if self.brief:
            active = snapshots.share_of(camera.overview.active)
            gini = snapshots.gini_of(camera.model, camera.overview)
            return self.samples.add({"MCS": mcs, "gini": gini, "active_fraction": active})
        recent = self.recent
        frame = camera.frame(mcs, recent[1:] if recent and recent[0] == mcs - 1 else None)
        if self._waiting and not frame.is_like(self._waiting[0]):
            self.flush()
        self._waiting += (frame,)
        if len(self._waiting) * frame.wealth.size >= _BLOCK:
            self.flush()

    def flush(self) -> None:
        frames = vars(self).pop("_waiting", ())
        if frames and not frames[0].wealth.size:
            nothing = {name: [math.nan] * len(frames) for name in (*AVERAGED, LOG_WEALTH)}
            self.samples.extend({"MCS": [frame.mcs for frame in frames]} | nothing)
        elif frames:
            with np.errstate(all="ignore"):  # what is undefined becomes NaN
                self._add(FrameBlock(frames))

    def _add(self, block: FrameBlock) -> None:
        frames, samples = block.frames, block.measures()
        ids, times = frames[0].roll.ids, [frame.mcs for frame in frames]
        mobility = self.mobility.add(ids, block.ranks(), times)
        if not self.owned.size:
            self.owned = np.zeros(block.n + 1)
        curves = zip(block.owned, block.ordered, block.defined.tolist(), strict=True)
        for owned, ordered, is_defined in curves:
            if owned.size != self.owned.size:
                owned = np.interp(np.linspace(0, 1, self.owned.size), block.people, owned)
            self.owned += owned if is_defined else math.nan
            self.tail.add(ordered)
        self.samples.extend(samples | {"rank_mobility": mobility})
        finite = block.ordered if block.defined.all() else block.ordered[np.isfinite(block.ordered)]
        self.histogram.add(finite.ravel())
        self._add_classes(block, samples)
        for name in frames[0].columns:
            values = np.array([frame.columns[name] for frame in frames])
            self.agents.add(ids, name, values, frames[0].roll.having.get(name))

    def _add_classes(self, block: FrameBlock, samples: dict[str, np.ndarray]) -> None:
        roll = block.frames[0].roll
        if roll.kinds is None:
            own = {"agents": np.full(len(block.frames), block.n)}
            own |= {"wealth_share": np.where(block.defined, 1, math.nan)}
            own |= {"mean_wealth": block.totals / block.n}
            own |= {name: samples[name] for name in ("gini", "active_fraction", "debt_fraction")}
            return self.classes.setdefault(roll.classes[0].__name__, Rows()).extend(own)
        for frame in block.frames:
            for kind, row in inequality.by_group(frame.wealth, roll.kinds, frame.active).items():
                rows = self.classes.setdefault(roll.classes[kind].__name__, Rows())
                rows.add({"debt_fraction": 0} | row)

    def series(self, name: str) -> np.ndarray:
        """Of a built-in quantity or a reporter, where it is known."""
        rows = self.reported if name in self.reported.columns else self.samples
        if name == "richest_share" and rows is self.samples:
            # A run that release 2 began lacks it for some snapshots, or for all.
            return rows[name] if name in rows.columns else np.empty(0)
        is_whole = rows is self.samples and name in _ALL_OR_NOTHING
        return rows[name] if is_whole else rows.known(name)

    def average(self, name: str) -> tuple[float, float]:
        values = self.series(name)
        with np.errstate(over="ignore", invalid="ignore"):  # Palma can be near infinite
            mean = float(values.mean()) if values.size else math.nan
        return mean, self._error(values)

    def _error(self, values: np.ndarray) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            error = timeseries.standard_error(values)
            return error * timeseries.margin(values) if self.may_stop and error > 0 else error

    def fields(self, model: Any) -> dict[str, Any]:
        """Those of a `SteadyState` that come from the snapshots alone."""
        found: dict[str, Any] = {}
        for name in AVERAGED:
            found[name], found[f"{name}_error"] = self.average(name)
        ginis, tail = self.samples["gini"], self.tail.fit()
        by_class, of_classes = self._by_class(in_debt=found["debt_fraction"] > 0)
        return found | {
            "autocorrelation_time": float(timeseries.correlation_time(ginis) * self.spacing)
            if np.isfinite(ginis).all()
            else math.nan,
            "gini_fluctuation": float(ginis.std(ddof=1)) if ginis.size > 1 else math.nan,
            "pareto_exponent": tail.exponent,
            "pareto_exponent_error": tail.error,
            "power_law": tail.power_law,
            "pareto_note": tail.note,
            "distribution": self.histogram.average(),
            "owned": self.owned / self.size if self.owned.size else np.full(2, math.nan),
            "by_class": by_class,
            "agents": self.agents.table(model),
            "transitions": self.mobility.transitions(),
            "rank_correlation": self.mobility.correlation(),
            "reported": of_classes,
        }

    def _by_class(self, in_debt: bool) -> tuple[pd.DataFrame, dict[str, float]]:
        table, scalars = dict[str, dict[str, float]](), {}
        for cls, rows in self.classes.items():
            table[cls] = {}
            for name in ("agents", *OF_CLASSES[: None if in_debt else -1]):
                values = rows[name]
                if name in ("agents", "wealth_share"):  # an absent class has none, and no Gini
                    values = np.append(np.zeros(self.size - rows.size), values)
                table[cls][name] = mean = float(values.cumsum()[-1]) / values.size
                if len(self.classes) > 1 and name != "agents":
                    scalars[f"{cls}_{name}"] = mean
                    scalars[f"{cls}_{name}_error"] = self._error(values)
        return pd.DataFrame.from_dict(table, orient="index").rename_axis("class"), scalars
