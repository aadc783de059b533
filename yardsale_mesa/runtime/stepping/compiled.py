"""One model's compiled program: made when it is needed, kept while it holds, and run."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from yardsale_mesa.agents import Trader, meet
from yardsale_mesa.engine.compiler.program import (
    MEETINGS,
    PHASES,
    STEPS,
    WEIGHTS,
    Program,
    Routine,
    bind,
    why_handed_back,
    why_in_place,
    with_obstacle,
)
from yardsale_mesa.engine.compiler.vector.routines import Layout
from yardsale_mesa.engine.compiler.vector.transfer.ledger import Ledger
from yardsale_mesa.engine.compiler.vector.transfer.slots import Slots
from yardsale_mesa.engine.kernels import within
from yardsale_mesa.engine.runner import HUGE, LARGE, Backup, Workspace
from yardsale_mesa.numerics import caching
from yardsale_mesa.runtime.building.pairing import meet_by_choice
from yardsale_mesa.runtime.diagnostics.slow_warnings import SlowWarnings
from yardsale_mesa.runtime.saving.parts import PARTS, Undo
from yardsale_mesa.runtime.stepping import python_phases
from yardsale_mesa.runtime.stepping.in_place.phases import InPlace
from yardsale_mesa.state.agent_base import has_own_active
from yardsale_mesa.state.columns import KINDS
from yardsale_mesa.state.links import FULL
from yardsale_mesa.state.model_state import PaperModel, links_of, state_of, table_of
from yardsale_mesa.state.table import Table

STEEP = 32  # up to this lam, wealth ** lam cannot overflow at any allowed n
_SPARE_LINKS = 48  # for each agent
Phases = Sequence[int]


def _common(low: Any, high: Any) -> tuple[float, float] | None:
    """Finite limits, if all classes have the same."""
    largest = sys.float_info.max
    return None if np.ndim(low) else (float(max(low, -largest)), float(min(high, largest)))


class Compiled:
    layout: Layout
    workspace: Workspace
    program: Program  # the last that was bound

    def __init__(self, model: PaperModel, notices: SlowWarnings) -> None:
        self.model, self._state, self._notices = model, state_of(model), notices
        self._held = vars(model)  # a Parameter is slow to ask
        self._version, self.bindings = -1, 0
        self._refused: set[int] = set()  # the last program's phases that do not go in vectors
        self.drift = np.zeros(1)
        self._bound: tuple[Program, Slots] | None = None
        self._ledger, self.in_place = Ledger(), InPlace(model)
        self._backup: Backup | None = None
        self._all: tuple[Any, Backup] | None = None
        self._checks: dict[str, Callable[[], bool]] = {}

    def prepare(self) -> tuple[Layout, Workspace]:
        if (table := table_of(self.model)).version != self._version:
            self._lay_out(table)
        return self.layout, self.workspace

    def _lay_out(self, table: Table) -> None:
        model, n, pairing = self.model, len(table.agents), self._state.pairing
        if n < 2:
            raise ValueError(f"the model needs at least 2 agents to run, and has {n}")
        links = links_of(model)
        if self.drift.size != self._state.rescale:
            self.drift = np.zeros(int(self._state.rescale))
        self.layout = Layout(
            meet_by_choice if pairing == "choice" else meet,
            type(model),
            tuple(table.classes),
            tuple((name, KINDS[array.dtype.kind]) for name, array in table.arrays.items()),
            networked=links is not None,
            prefetch=n > LARGE,
            records=n > HUGE,
            chosen=pairing == "choice",
            own_active=any(map(has_own_active, table.classes)),
        )
        self.workspace = Workspace(table.arrays, n, links, pairing, self.drift)
        limits = {name: _common(*table.limits(name)) for name in ("wealth", "risk")}
        # A subclass's phase in Python may set risk, and then answers for its range.
        self._checking_risk: list[Phases] = [PHASES] * (limits["risk"] == (0, 1))
        self._checking_risk += [(MEETINGS, STEPS), (MEETINGS,)] * (table.classes == [Trader])
        self._checks = {
            name: caching.bound(within, table.arrays[name], n, *span)
            for name, span in limits.items()
            if span
        }
        self._version, self._bound = table.version, None

    def bind(self, phases: Phases | None = None) -> tuple[Program, Slots]:
        """For a run of all phases, or of these alone, which may not need the attributes."""
        if (table := table_of(self.model)).version != self._version:
            self._lay_out(table)
        if bound := self._bound:
            whole = phases is None or not bound[0].using_attributes.isdisjoint(phases)
            if bound[1].refresh(self.model, whole):
                return bound
        spent_by = self._bound and (self._bound[1].spent_by or ())
        self._bound = self._backup = None  # spent slots must not outlive a failure to bind
        self._bound = bind(self.layout, self.model)
        self.bindings += 1
        self.program = self._bound[0]
        self._choose_routes(self.program.routines)
        if spent_by is not None and not self._bound[0].uses:
            self._ledger.compiled_again(spent_by)
        return self._bound

    def _choose_routes(self, routines: Sequence[Routine]) -> None:
        """Beside a phase in place, another's containers would be copied in every MCS."""
        self._refused = {k for k in PHASES if routines[k].problem}
        if any(map(self.is_in_place, self._refused)):
            copying = (k for k in (MEETINGS, STEPS) if routines[k].reads_pools)
            self._refused.update(filter(self.in_place.takes, copying))

    def checked(self, phases: Phases | None = None) -> tuple[Program, Slots]:
        """`bind`, with a warning for each rule that does not compile."""
        if self._ledger.verdict:
            self._notices.slow(self._ledger.verdict)
        bound = self.bind(phases)
        if bound[0].problems:
            self._notices.slow(*self.problems(bound[0]))
        return bound

    def problem(self, phase: int) -> str:
        """Why it runs as Python, if it does."""
        return self._problem(self.checked((phase,))[0], phase)

    def problems(self, program: Program) -> list[str]:
        """Of the program that was just bound."""
        return [
            problem for phase in sorted(self._refused) if (problem := self._problem(program, phase))
        ]

    def _problem(self, program: Program, phase: int) -> str:
        routine = program.routines[phase]
        if not routine.suits_objects:
            return routine.problem
        if self.in_place.takes(phase):
            return ""
        refusal = self.in_place.refusals.get(phase)
        return (
            with_obstacle(routine.problem, refusal, self.layout, phase)
            if refusal
            else routine.problem
        )

    def _is_refused(self, phases: Phases) -> bool:
        """Whether one of them still cannot go in vectors, found without copying attributes in."""
        if not self._refused.isdisjoint(phases):
            self.checked(())
        return not self._refused.isdisjoint(phases)

    def remark(self, phase: int) -> str:
        """What keeps a compiled phase from being faster, if anything does."""
        routine = self.bind(())[0].routines[phase]
        return why_in_place(routine) or self._ledger.verdict * routine.uses_attributes

    def is_in_place(self, phase: int) -> bool:
        """Of the program that was just bound."""
        if self._bound is None or phase not in self._refused:
            return False
        routine = self._bound[0].routines[phase]
        return (routine.suits_objects or not routine.problem) and self.in_place.takes(phase)

    def fuses_in_place(self) -> bool:
        """Whether all is compiled, and some of it in place. Of the program that was just bound."""
        if not (self._held["compile"] and self._refused) or not self.in_place.may_fuse:
            return False
        return all(map(self.is_in_place, self._refused)) and self.is_sound("wealth")

    def forget(self) -> None:
        """After a failure in place. Its undo may have changed a number that the slots hold."""
        self._bound = None

    def run_whole(self, mcs: int) -> int:
        """The plan's `fused`."""
        if not self._held["compile"] or (self._refused and self._is_refused(PHASES)):
            return 0
        program, slots = self.checked()
        if program.problems:
            return 0
        with self.undo(program) as undo:
            done = self.run(program, slots, mcs)
            cramped = done < mcs and self._is_out_of_room()
            if done < mcs:
                undo.restore()
                if program.keeps_risk:
                    table_of(self.model).check("risk")
                self.run(*self.bind(), done)
            self._held["mcs"] += done
        if cramped:
            self._make_room(done == 0)
            done += self.run_whole(mcs - done)
        return done

    def run_each(self, lengths: Sequence[int]) -> Iterator[None]:
        """Yields after each run, to a caller that only looks, so the program is checked just once.

        It ends early, at the last whole run, where `run_whole` would have more to do.
        """
        if not self._held["compile"] or self._refused:
            return
        program, slots = self.checked()
        for mcs in lengths if program.changes_only_columns and not program.problems else ():
            with self.undo(program) as undo:
                if self.run(program, slots, mcs) < mcs:
                    undo.restore()
                    return
                self._held["mcs"] += mcs
            yield

    def attempt(self, phases: Phases) -> bool:
        """A phase's `compiled`."""
        held = self._held
        if not held["compile"] or (self._refused and self._is_refused(phases)):
            return False
        program, slots = self.bind(phases)
        if self._refused:
            self._notices.slow(*self.problems(program))
            if not self._refused.isdisjoint(phases):
                return False
        if phases == (WEIGHTS,):
            # Growth checks the wealth itself. If it only reads, it changes nothing when it fails.
            if program.growth_only_reads and not (held["lam"] > 1 and self.is_steep()):
                return self.run(program, slots, 1, phases) == 1
        elif phases == (STEPS,):
            if not program.routines[STEPS].code:
                return True
        elif MEETINGS in phases and program.changes_only_columns and self._state.count is None:
            # Nothing has changed since the step's own backup was taken.
            if self.run(program, slots, 1, phases) and self.is_sound("wealth"):
                return True
            self.backup_of_all().restore()
            return False
        if (grows := WEIGHTS in phases) and not self.is_sound("wealth"):
            return False
        with self.undo(program) as undo:
            if self.run(program, slots, 1, phases) and (grows or self.is_sound("wealth")):
                return True
            cramped = self._is_out_of_room()
            undo.restore()
        if cramped:
            self._make_room(True)
        return cramped and self.attempt(phases)

    def seconds_per_mcs(self) -> float:
        """On a run that is then undone. Infinite if the rules are slow for another reason."""
        if self.model.n < 2 or not self._held["compile"] or self.checked()[0].problems:
            return math.inf
        mcs, times = max(1, 200_000 // self.model.n), []
        for _ in range(2):
            program, slots = self.bind()
            with self.undo(program) as undo:
                started = perf_counter()
                done = self.run(program, slots, mcs)
                times.append((perf_counter() - started) / (done + 0.5))
                undo.restore()
        return min(times)

    def _make_room(self, more: bool) -> None:
        self._ledger.settle()  # the runs that ran out of room are a cost of starting
        if (links := self._state.links) and self.bind(())[0].relinks:
            # Running out costs the stretch twice, so leave enough for the degrees to settle.
            links.make_room(max(more * links.targets.size, _SPARE_LINKS * self.model.n))

    def copies_attributes(self) -> bool:
        return bool(self._bound and self._bound[1].mirrors)

    def is_sound(self, name: str) -> bool:
        """Whether all wealth, or all risk, is within its limits."""
        if self._state.table.version == self._version and name in self._checks:
            return self._checks[name]()
        return table_of(self.model).first_outside(name) is None

    def is_steep(self) -> bool:
        """The paper's weights are the same at any scale, so a steep `lam` need not overflow."""
        held = self._held
        may_overflow = (
            held["lam"] > STEEP if self._state.rescale else held["lam"] > 1 and held["mu"] > 0
        )
        return may_overflow and python_phases.has_papers_growth(self.model)

    def _weighs(self) -> bool:
        return self._held["mu"] != 0 or not python_phases.has_papers_growth(self.model)

    def addresses(self, program: Program) -> np.ndarray:
        return program.of_phases[PHASES, self._weighs()]

    def run(self, program: Program, slots: Slots, mcs: int, phases: Phases = PHASES) -> int:
        """The program that was just bound. If too few MCS were completed, undo them."""
        workspace, held = self.workspace, self._held
        workspace.mu[0] = mu = held["mu"]
        addresses = program.of_phases[phases, bool(mu) or self._weighs()]
        checks_risk = program.keeps_risk and phases in self._checking_risk
        steep = held["lam"] > 1 and self.is_steep()
        if not program.changes_only_columns:
            slots.before_run(self.model)
        state, one_by_one = self._state.meetings, program.relinks_in_meetings
        done = workspace.run(addresses, state, slots.words, steep, checks_risk, one_by_one, mcs)
        if (slots.costs or self._ledger.debt) and not self.problems(program):
            self._ledger.ran(slots.costs, workspace.n, done, phases)
        if done == mcs and not program.changes_only_columns:
            slots.write_back(self.model)
        return done

    def why_handed_back(self, phase: int) -> str:
        """The line and the cause, from code that notes where it bails, in a run that is undone."""
        if self.is_in_place(phase):
            return why_handed_back(self.in_place.why_handed_back(phase), self.layout, phase)
        program = Program(self.layout, self.model, traces=True)
        if not (slots := Slots(program.bindings)).refresh(self.model):
            return ""
        addresses = program.of_phases[(phase,), True]
        with Undo(self.model, program) as undo:
            slots.before_run(self.model)
            flags = False, False, program.relinks_in_meetings
            self.workspace.run(addresses, self._state.meetings, slots.words, *flags, 1)
            undo.restore()
        exits = [None, *program.bindings.exits]
        return why_handed_back(exits[slots.exit[0]], self.layout, phase)

    def undo(self, program: Program) -> Undo | Backup:
        """For a run of the program that was just bound. Most need no more than their columns."""
        if not program.changes_only_columns:
            return Undo(self.model, program)
        if self._backup is None:
            columns = [self.workspace.columns[name] for name in program.writes]
            self._backup = Backup([*columns, self._state.meetings])
        self._backup.take()
        return self._backup

    def backup_of_all(self) -> Backup:
        """Of all that has a fixed place in memory, and that Python may change."""
        if (table := table_of(self.model)).version != self._version:
            self._lay_out(table)
        held = self._held
        key = self._version, getattr(held["random"], "bit_generator", None), held["rng"]
        if self._all is None or self._all[0] != key:
            arrays = [array for part in PARTS for array in part.fixed(self.model)]
            self._all = key, Backup(arrays)
        return self._all[1]

    def _is_out_of_room(self) -> bool:
        """Whether the last run stopped for want of room. Pools get more, but links do not yet."""
        links = state_of(self.model).links
        return bool(
            (links and links.facts[FULL]) or (self._bound and self._bound[1].enlarge_what_is_full())
        )

    def active(self) -> np.ndarray | None:
        """Each agent's own `active`, if there is a program that can tell."""
        if self._bound and self.model.compile and self.model.n > 1:
            program, slots = self.bind()
            if program.active.code:
                answers = self.workspace.ask_each(program.active.code.address, slots.words)
                return None if answers is None else answers != 0
        return None
