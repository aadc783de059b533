"""The paper's MCS as a plan: meetings, the agents' steps and growth, or overrides for them."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import methodcaller

import numpy as np

from yardsale_mesa.agents import Trader
from yardsale_mesa.engine.compiler.program import MEETINGS, STEPS, WEIGHTS
from yardsale_mesa.runtime.diagnostics.slow_warnings import SlowWarnings
from yardsale_mesa.runtime.restated import columns
from yardsale_mesa.runtime.saving.parts import Undo
from yardsale_mesa.runtime.stepping import python_phases
from yardsale_mesa.runtime.stepping.census import Count, count_for_phase
from yardsale_mesa.runtime.stepping.compiled import Compiled
from yardsale_mesa.runtime.stepping.drawing_ahead import DrawingAhead
from yardsale_mesa.runtime.stepping.in_place.fused import FusedInPlace
from yardsale_mesa.runtime.stepping.plan import Phase, Plan
from yardsale_mesa.state.agent_base import has_own_active
from yardsale_mesa.state.model_state import PaperModel, state_of, table_of
from yardsale_mesa.state.overrides import original

_ONLY_TRADERS = [Trader]


class PaperPlanner:
    follows_a_step = False  # at once, which has left the wealth sound
    explains = False  # whether a first handing back is traced to its line

    def __init__(self, model: PaperModel, notices: SlowWarnings) -> None:
        self.model, self._state, self._held = model, state_of(model), vars(model)
        self._plain, self._notices = original(model), notices
        self.compiled = compiled = Compiled(model, notices)
        self.handed_back: dict[int, str] = {}  # the routines that have, and why they first did
        self._spare: tuple[int, Count | None] = -1, None
        self.exchange = self._built_in("meetings", MEETINGS, self._trade)
        self.steps = steps = self._built_in("agents' steps", STEPS, self._step_agents)
        self.growth = self._built_in("growth", WEIGHTS, self._grow)
        both = partial(compiled.attempt, (MEETINGS, STEPS))
        trading = Phase("meetings and agents' steps", None, both, (self.exchange, steps))
        own_exchange = self.override("exchange", self._own_exchange)
        own_growth = self.override("redistribute", partial(methodcaller("redistribute"), model))
        self._plans = {  # by whether `exchange` and `redistribute` are the paper's
            (True, True): Plan((trading, self.growth), FusedInPlace(compiled, self.count).run),
            (True, False): Plan((trading, own_growth)),
            (False, True): Plan((own_exchange, steps, self.growth)),
            (False, False): Plan((own_exchange, steps, own_growth)),
        }

    def plan(self) -> Plan:
        model, plain = self.model, self._plain
        cls, held = type(model), self._held
        return self._plans[
            cls.exchange is plain.exchange and "exchange" not in held,
            cls.redistribute is plain.redistribute and "redistribute" not in held,
        ]

    def _built_in(self, name: str, routine: int, work: Callable[[], None]) -> Phase:
        def python() -> None:
            compiled = self.compiled
            handed_back = self._held["compile"] and not compiled.problem(routine)
            workspace = compiled.prepare()[1]
            if handed_back and compiled.is_in_place(routine):
                if compiled.in_place.run(routine, workspace):
                    return
                if not compiled.in_place.takes(routine):
                    compiled.forget()
                handed_back = not compiled.problem(routine)
            is_first = self.explains and routine not in self.handed_back
            is_due = is_first or self._notices.is_handing_back_due()
            cause = compiled.why_handed_back(routine) if handed_back and is_due else ""
            if self._held["compile"] and not handed_back:
                columns.speed_up()
            with DrawingAhead(self.model.random):
                work()
            if handed_back:
                self.handed_back.setdefault(routine, cause)
                self._notices.note_handing_back(self._state.table.classes, cause)

        attempt = partial(self.compiled.attempt, (routine,))
        return Phase(name, python, attempt, ends_step=routine != MEETINGS)

    def override(self, name: str, method: Callable[[], None]) -> Phase:
        def python() -> None:
            method()
            if not self.compiled.is_sound("wealth"):
                self.blame(name)

        return Phase(name, python, is_users=True, ends_step=name == "redistribute")

    def blame(self, override: str) -> None:
        """Raise if it has left unsound wealth."""
        python_phases.check_wealth(self.model, override, type(self.model))

    def meetings(self) -> Iterator[tuple[int, int, float]]:
        return self.compiled.prepare()[1].meetings(self._state.meetings)

    def _trade(self) -> None:
        self._check_risk()
        python_phases.exchange(self.model, self.meetings())

    def _step_agents(self) -> None:
        python_phases.steps(self.model)

    def _grow(self) -> None:
        self.blame("redistribute")
        python_phases.grow(self.model, self.compiled.is_steep(), self.compiled.drift)

    def undo(self) -> Undo:
        backup = self.compiled.backup_of_all()
        if not (self.follows_a_step or self.compiled.is_sound("wealth")):
            self._state.table.check("wealth")
        return Undo(self.model, None, backup)

    def _check_risk(self) -> None:
        """Compiled meetings do so themselves. Other rules may set it, and answer for its range."""
        if self._state.table.classes == _ONLY_TRADERS and not self.compiled.is_sound("risk"):
            self._state.table.check("risk")

    def _own_exchange(self) -> None:
        self._check_risk()
        self.model.exchange()

    def count(self) -> Count:
        if self._state.count:  # an outer phase is using the spare one
            return count_for_phase(self.model)
        version, spare = self._spare
        table = self._state.table
        if spare and version == table.version and not table.instance_attributes:
            spare.take()
            return spare
        now = table_of(self.model).version
        count = count_for_phase(self.model, spare if version == now else None)
        self._spare = now, count
        return count

    def is_compiled(self) -> bool:
        return self.model.compile and not self.compiled.problems(self.compiled.checked()[0])

    def active(self) -> np.ndarray:
        table = table_of(self.model)
        if table.classes == _ONLY_TRADERS or not any(map(has_own_active, table.classes)):
            return table.view("wealth") >= self.model.w_min
        if table.journal is None and (known := self.compiled.active()) is not None:
            return known
        return np.array([agent.active for agent in table.agents], bool)
