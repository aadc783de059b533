"""A `mesa.DataCollector` that copies arrays, where Mesa's would visit every agent."""

import copy
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mesa
import numpy as np
import pandas as pd

from yardsale_mesa import checks, compat, metrics
from yardsale_mesa.columns import ID
from yardsale_mesa.history import History, Snapshot

DEFAULT_BUDGET = 2**30


@dataclass(frozen=True)
class Attribute:
    """An agent reporter that pickles, and that shows which attribute it reads."""

    name: str

    def __call__(self, agent: Any) -> Any:
        return getattr(agent, self.name, None)


def _gini(model: Any) -> float:
    wealth = model.wealth
    return metrics.gini(wealth) if wealth.size else np.nan


def _active_fraction(model: Any) -> float:
    active = model.wealth >= model.w_min
    return int(np.count_nonzero(active)) / active.size if active.size else np.nan


class ArrayCollector(mesa.DataCollector):
    """Gathers MCS, Gini, ActiveFraction and Seed, and each agent's Wealth, Risk and Active."""

    agent_reporters: dict[str, Any]
    tables: dict[str, Any]
    _agenttype_records: dict[float, Any]

    def __init__(self, collect_agents: bool = True, history_bytes: int = DEFAULT_BUDGET) -> None:
        super().__init__(
            {"MCS": "mcs", "Gini": _gini, "ActiveFraction": _active_fraction, "Seed": "seed"}
        )
        if checks.flag("collect_agents", collect_agents):
            for name in ("Wealth", "Risk", "Active"):
                self._new_agent_reporter(name, name.lower())
        self._agent_records = self._history = History(self.agent_reporters, history_bytes)
        self._collection_steps: list[float] = []
        self._latest: tuple[float, int] | None = None
        self._model: Any = None
        self._version = -1  # of the table, at the latest snapshot

    def add_model_reporter(self, name: str, reporter: str | Callable[[Any], Any]) -> None:
        """Also collect an attribute of the model, or a function of it. Earlier rows get None."""
        self._add(self.model_reporters, self._new_model_reporter, name, reporter)

    def add_agent_reporter(self, name: str, reporter: str | Callable[[Any], Any]) -> None:
        """Also collect an attribute of each agent, or a function of it. Earlier rows get NaN.

        The name of a Column is copied as an array. Anything else visits every agent.
        """
        model = self._model
        if (
            isinstance(reporter, str)
            and model
            and not any(hasattr(a, reporter) for a in model.agents)
        ):
            hint = checks.suggestion(reporter, model._table.column_names())
            raise ValueError(f"no agent has an attribute {reporter!r}. {hint}")
        self._add(self.agent_reporters, self._new_agent_reporter, name, reporter)

    def _add(
        self, known: dict[str, Any], add: Callable[..., None], name: str, reporter: Any
    ) -> None:
        if not (isinstance(reporter, str | list) or callable(reporter)):
            raise TypeError(
                f"a reporter must be an attribute's name or a function, got {reporter!r}"
            )
        if known.get(name, _absent) is not _absent:
            raise ValueError(f"there is a reporter {name!r} already: choose another name")
        add(name, reporter)
        if self._model and self._latest == (compat.clock(self._model), self._model.mcs):
            try:
                self.collect(self._model)
            except Exception:
                del known[name]
                if known is self.model_reporters:
                    del self.model_vars[name]
                raise

    def _new_model_reporter(self, name: str, reporter: Any) -> None:
        self.model_reporters[name] = reporter
        self.model_vars.setdefault(name, [None] * len(getattr(self, "_collection_steps", ())))

    def _new_agent_reporter(self, name: str, reporter: Any) -> None:
        super()._new_agent_reporter(
            name, Attribute(reporter) if isinstance(reporter, str) else reporter
        )

    def collect(self, model: Any) -> None:
        """Record the model now. A second call at the same step and MCS replaces the first."""
        step = compat.clock(model)
        row = [_report(reporter, model) for reporter in self.model_reporters.values()]
        snapshot = self._snapshot(model, step) if self.agent_reporters else None
        repeated = self._latest == (step, model.mcs)
        rows = len(self._collection_steps) - repeated
        for name, value in zip(self.model_reporters, row, strict=True):
            values = self.model_vars.setdefault(name, [])
            if len(values) != rows:
                values[rows:] = []
                values += [None] * (rows - len(values))
            values.append(value)
        self._collection_steps[rows:] = [step]
        self._latest, self._model = (step, model.mcs), model
        if self.agenttype_reporters:
            self._agenttype_records[step] = {
                cls: list(self._record_agenttype(model, cls)) for cls in self.agenttype_reporters
            }
        if snapshot:
            if repeated and self._history.snapshots:
                self._history.drop_latest()
            self._history.add(snapshot)
            self._version = model._table.version

    def _snapshot(self, model: Any, step: float) -> Snapshot:
        table = model._settled()
        snapshots = self._history.snapshots
        same_agents = snapshots and self._version == table.version
        arrays = {ID: snapshots[-1].arrays[ID] if same_agents else table.view(ID)}
        for name, reporter in self.agent_reporters.items():
            attribute = reporter.name if isinstance(reporter, Attribute) else None
            if attribute in table.arrays:
                arrays[name] = table.view(attribute)
                if len(table.classes) > 1 and any(
                    attribute not in c._columns for c in table.classes
                ):
                    arrays[name] = np.where(table.has_column(attribute), arrays[name], np.nan)
            elif attribute == "active":
                if name != "Active" or "Wealth" not in arrays:  # else it follows from Wealth
                    arrays[name] = model.active
            else:
                function = Attribute(reporter) if isinstance(reporter, str) else reporter
                arrays[name] = _as_array([function(agent) for agent in table.agents])
        return Snapshot(step, model.mcs, model.w_min, arrays)

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        if not self.agent_reporters or not self._history:
            return super().get_agent_vars_dataframe()
        snapshots = list(self._history.by_step.values())

        def joined(name: str) -> np.ndarray:
            return np.concatenate([self._history.values_of(s, name) for s in snapshots])

        steps = np.repeat([s.step for s in snapshots], [s.arrays[ID].size for s in snapshots])
        index = pd.MultiIndex.from_arrays([steps, joined(ID)], names=["Step", "AgentID"])
        return pd.DataFrame({name: joined(name) for name in self.agent_reporters}, index=index)

    def get_agent_history(self, name: str = "Wealth") -> pd.DataFrame:
        """One agent reporter, with a row for each snapshot's MCS and a column for each agent."""
        if name not in self.agent_reporters:
            hint = checks.suggestion(name, self.agent_reporters)
            raise ValueError(f"there is no agent reporter {name!r}. {hint}")
        snapshots = self._history.snapshots
        ids = snapshots[0].arrays[ID]
        values = [self._history.values_of(s, name) for s in snapshots]
        if all(s.arrays[ID] is ids for s in snapshots):
            frame = pd.DataFrame(np.stack(values), columns=ids)
        else:
            frame = pd.DataFrame(
                [pd.Series(v, s.arrays[ID]) for v, s in zip(values, snapshots, strict=True)]
            )
        frame.index = pd.Index([s.mcs for s in snapshots], name="MCS")
        return frame.rename_axis(columns="AgentID")

    def stored(self) -> dict[str, Any]:
        """What a checkpoint keeps. Of the reporters, that is those given by name."""
        return {
            "steps": self._collection_steps,
            "latest": self._latest,
            "model_vars": self.model_vars,
            "model_reporters": {
                k: r for k, r in self.model_reporters.items() if isinstance(r, str)
            },
            "agent_reporters": {
                name: reporter.name if isinstance(reporter, Attribute) else None
                for name, reporter in self.agent_reporters.items()
            },
            "budget": self._history.budget,
            "snapshots": [vars(snapshot) for snapshot in self._history.snapshots],
            "tables": self.tables,
        }

    def restore(self, model: Any, stored: dict[str, Any]) -> None:
        as_clock = type(compat.clock(model))  # the file may come from the other Mesa
        self._collection_steps = [as_clock(step) for step in stored["steps"]]
        self._latest, self._model = stored["latest"], model
        self.model_vars, self.tables = stored["model_vars"], self.tables | stored["tables"]
        for name in {**self.model_reporters, **self.model_vars}:
            reporter = stored["model_reporters"].get(name, self.model_reporters.get(name, _absent))
            self._new_model_reporter(name, reporter)
        self.agent_reporters = {
            name: Attribute(attribute) if attribute else self.agent_reporters.get(name, _absent)
            for name, attribute in stored["agent_reporters"].items()
        }
        self._agenttype_records, self._version = {}, -1
        self._agent_records = self._history = History(self.agent_reporters, stored["budget"])
        for fields in stored["snapshots"]:
            self._history.add(Snapshot(**fields | {"step": as_clock(fields["step"])}))


def _absent(_: Any) -> None:
    """Stands in for a function that a checkpoint could not hold, until it is added again."""


def _report(reporter: Any, model: Any) -> Any:
    """Mesa's four kinds of model reporter."""
    if type(reporter) is types.FunctionType:
        value = reporter(model)
    elif isinstance(reporter, str):
        value = getattr(model, reporter)
    elif isinstance(reporter, list):
        value = reporter[0](*reporter[1])
    else:
        value = reporter() if isinstance(reporter, types.MethodType) else reporter(model)
    return value if type(value) in (int, float) else copy.deepcopy(value)


def _as_array(values: list[Any]) -> np.ndarray:
    if all(isinstance(value, int | float | np.number | np.bool_) for value in values):
        return np.array(values)
    return np.fromiter(copy.deepcopy(values), object, len(values))
