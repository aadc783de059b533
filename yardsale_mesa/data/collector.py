"""A `mesa.DataCollector` that copies arrays, where Mesa's would visit every agent."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, ClassVar

import mesa
import numpy as np
import pandas as pd

from yardsale_mesa import checks
from yardsale_mesa.data import frames, reporters
from yardsale_mesa.data.history import History, Snapshot
from yardsale_mesa.data.quick_row import QuickRow
from yardsale_mesa.data.reporters import ABSENT, ACTIVE_FRACTION, GINI, AttributeReporter
from yardsale_mesa.errors import warn
from yardsale_mesa.numerics.sorting import is_often_sorted
from yardsale_mesa.pickles import Portable
from yardsale_mesa.state import compat
from yardsale_mesa.state.agent_base import has_own_active
from yardsale_mesa.state.columns import ID
from yardsale_mesa.state.model_state import PaperModel, table_of
from yardsale_mesa.state.overrides import overrides
from yardsale_mesa.state.persons import mcs_of
from yardsale_mesa.state.table import Table

DEFAULT_BUDGET = 2**30
_USUAL_ROW = {"MCS": "mcs", "Gini": GINI, "ActiveFraction": ACTIVE_FRACTION, "Seed": "seed"}
_USUAL_NAMES = list(_USUAL_ROW)
_REPLACED = (
    "collect() replaces the row that was collected at this same step and MCS, though the model has "
    "changed since. The model collects when it is built and in super().step(). To collect only "
    "after your change, call self.advance(self.mcs_per_step) instead of super().step(); to keep "
    "both rows, use a second collector."
)
_ONLY_THE_START = (
    "The model has run to MCS {}, but only its start was collected. step() collects and advance() "
    "does not: call super().step() in your step, or model.datacollector.collect(model)."
)


def _quick_row(model: PaperModel, table: Table) -> QuickRow | None:
    if overrides(type(model), "active") or any(map(has_own_active, table.classes)):
        return None
    fits = len(table.agents) in QuickRow.SIZES
    return QuickRow(table.view("wealth"), table.view("risk")) if fits else None


class ArrayCollector(Portable, mesa.DataCollector, kind="collector"):
    """Gathers MCS, Gini, ActiveFraction and Seed, and each agent's Wealth, Risk and Active."""

    agent_reporters: dict[str, Any]
    tables: dict[str, Any]
    _usual: ClassVar = {
        name: AttributeReporter(name.lower()) for name in ("Wealth", "Risk", "Active")
    }
    _only_the_start = _ONLY_THE_START
    seconds = 0.0  # spent collecting, which is not the fault of the step that asked for it
    _quick: tuple[Any, int, QuickRow | None] = None, -1, None  # for one version of one table
    _agenttype_records: dict[float, Any]

    def __init__(self, collect_agents: bool = True, history_bytes: int = DEFAULT_BUDGET) -> None:
        super().__init__(dict(_USUAL_ROW))
        if checks.flag("collect_agents", collect_agents):
            self.agent_reporters.update(self._usual)
        self._agent_records = self._history = History(self.agent_reporters, history_bytes)
        self._collection_steps: list[float] = []
        self._latest: tuple[float, int] | None = None
        self._model: PaperModel | None = None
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
            hint = checks.suggestion(reporter, table_of(model).column_names())
            raise ValueError(f"no agent has an attribute {reporter!r}. {hint}")
        self._add(self.agent_reporters, self._new_agent_reporter, name, reporter)

    def _add(
        self, known: dict[str, Any], add: Callable[..., None], name: str, reporter: Any
    ) -> None:
        if not (isinstance(reporter, str | list) or callable(reporter)):
            raise TypeError(
                f"a reporter must be an attribute's name or a function, got {reporter!r}"
            )
        if known.get(name, ABSENT) != ABSENT:
            raise ValueError(f"there is a reporter {name!r} already: choose another name")
        add(name, reporter)
        try:
            if self._model and self.is_current():
                self._complete_latest(self._model, name, known is self.model_reporters)
        except Exception:
            del known[name]
            if known is self.model_reporters:
                del self.model_vars[name]
            raise

    def is_current(self) -> bool:
        """Whether the latest row is of the model's present step and MCS."""
        model = self._model
        return model is not None and self._latest == (compat.clock(model), mcs_of(model))

    def _complete_latest(self, model: PaperModel, name: str, of_model: bool) -> None:
        """Add a new reporter's values to the latest row, and leave the rest of it as it is."""
        if of_model:
            self.model_vars[name][-1] = reporters.of_model(self.model_reporters[name], model)
            return
        now, snapshots = (
            self._snapshot(model, compat.clock(model)),
            self._history.snapshots,
        )
        if snapshots and (snapshots[-1].step, snapshots[-1].mcs) == self._latest:
            if not np.array_equal(snapshots[-1].arrays[ID], now.arrays[ID]):
                return
            now.arrays |= snapshots[-1].arrays
            self._history.drop_latest()
        self._history.add(now)

    def add_table_row(self, table_name: str, row: Any, ignore_missing: bool = False) -> None:
        """As Mesa's, but of a copy: `model.wealth` would go on changing."""
        super().add_table_row(table_name, reporters.frozen(row, self._model), ignore_missing)

    def _new_model_reporter(self, name: str, reporter: Any) -> None:
        self.model_reporters[name] = reporter
        self.model_vars.setdefault(name, [None] * len(getattr(self, "_collection_steps", ())))

    def _new_agent_reporter(self, name: str, reporter: Any) -> None:
        super()._new_agent_reporter(
            name, AttributeReporter(reporter) if isinstance(reporter, str) else reporter
        )

    def collect(self, model: PaperModel) -> None:
        """Record the model now. There is one row for each step and MCS."""
        step, started, table = compat.clock(model), perf_counter(), table_of(model)
        if not self._collect_as_usual(model, table, step):
            self._collect_anything(model, step)
            self._version = table.version if self.agent_reporters else -1
        self.seconds += perf_counter() - started

    def _collect_anything(self, model: PaperModel, step: float) -> None:
        rows = len(self._collection_steps)
        row = [reporters.of_model(one, model) for one in self.model_reporters.values()]
        snapshot = self._snapshot(model, step) if self.agent_reporters else None
        if self._latest and self._latest[0] == step:
            self._make_way(model, row, snapshot)
            rows = len(self._collection_steps)
        for name, value in zip(self.model_reporters, row, strict=True):
            values = self.model_vars.setdefault(name, [])
            if len(values) != rows:
                values[rows:] = []
                values += [None] * (rows - len(values))
            values.append(value)
        self._collection_steps.append(step)
        self._latest, self._model = (step, mcs_of(model)), model
        for cls in self.agenttype_reporters:
            records = reporters.frozen(list(self._record_agenttype(model, cls)), model)
            self._agenttype_records.setdefault(step, {}).setdefault(cls, []).extend(records)
        if snapshot:
            self._history.add(snapshot)

    def _collect_as_usual(self, model: PaperModel, table: Table, step: float) -> bool:
        """A long run's next row, if it has only the built-in reporters, with less Python."""
        steps, held, columns = self._collection_steps, vars(model), self.model_vars
        if not steps or step == steps[-1] or self.agenttype_reporters:
            return False
        if self._quick[2] is None and not is_often_sorted(len(table.agents)):
            return False
        if self.model_reporters != _USUAL_ROW or [*columns] != _USUAL_NAMES:
            return False
        if self._quick[0] is not table or self._quick[1] != table.version:
            self._quick = table, table.version, _quick_row(model, table)
        quick, (mcs, ginis, actives, seeds) = self._quick[2], columns.values()
        if not (quick and len(steps) == len(mcs) == len(ginis) == len(actives) == len(seeds)):
            return False
        gini, active = quick(held["w_min"])
        if not gini < math.inf:
            return False
        if self.agent_reporters and not (
            self.agent_reporters == self._usual
            and self._version == table.version
            and self._history.add_wealth(step, held["mcs"], held["w_min"], quick.wealth, quick.risk)
        ):
            self._history.add(self._snapshot(model, step))
            self._version = table.version
        mcs.append(held["mcs"])
        ginis.append(gini)
        actives.append(active)
        seeds.append(held["seed"])
        steps.append(step)
        self._latest, self._model = (step, held["mcs"]), model
        return True

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_quick"}

    def _make_way(self, model: PaperModel, row: list[Any], snapshot: Snapshot | None) -> None:
        """This step has a row already. It goes if it is of this MCS, or only repeats its elder."""
        columns = [self.model_vars.get(name, []) for name in self.model_reporters]
        snapshots = self._history.snapshots
        if self._latest and self._latest[1] == mcs_of(model):
            same = all(
                reporters.equal(old[-1:], [new]) for old, new in zip(columns, row, strict=True)
            )
            if not (same and (not snapshot or not snapshots or snapshot.matches(snapshots[-1]))):
                warn(_REPLACED)
        elif not (
            len(self._collection_steps) > 1
            and all(reporters.equal(old[-1:], old[-2:-1]) for old in columns)
            and (len(snapshots) < 2 or snapshots[-1].matches(snapshots[-2]))
        ):
            return
        step = self._collection_steps.pop()
        if step not in self._collection_steps[-1:]:
            self._agenttype_records.pop(step, None)
        if snapshots and (snapshots[-1].step, snapshots[-1].mcs) == self._latest:
            self._history.drop_latest()
            self._version = -1

    def _snapshot(self, model: PaperModel, step: float) -> Snapshot:
        snapshots, table = self._history.snapshots, table_of(model)
        same_agents = snapshots and self._version == table.version
        arrays = {ID: snapshots[-1].arrays[ID] if same_agents else table.view(ID)}
        for name, reporter in self.agent_reporters.items():
            # As a rule, Active follows from Wealth.
            follows = name == "Active" and "Wealth" in arrays and reporter == self._usual["Active"]
            if not follows or any(map(has_own_active, table.classes)):
                arrays[name] = reporters.of_agents(reporter, model)
        return Snapshot(step, mcs_of(model), model.w_min, arrays)

    def _check_rows(self) -> None:
        if self._latest == (0, 0) and self._model and mcs_of(self._model):
            warn(self._only_the_start.format(mcs_of(self._model)))

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        self._check_rows()
        return super().get_model_vars_dataframe()

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        """A row for each step and agent. If a step has several snapshots, MCS tells them apart."""
        self._check_rows()
        if not self.agent_reporters or not self._history:
            return super().get_agent_vars_dataframe()
        return frames.long(self._history)

    def get_agent_history(self, name: str = "Wealth") -> pd.DataFrame:
        """One agent reporter, with a row for each snapshot's MCS and a column for each agent."""
        if name not in self.agent_reporters:
            hint = checks.suggestion(name, self.agent_reporters)
            raise ValueError(f"there is no agent reporter {name!r}. {hint}")
        self._check_rows()
        return frames.wide(self._history, name)
