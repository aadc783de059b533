"""The compiled phases of one population's rules, and the cache that holds them."""

import os
import weakref
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from yardsale_mesa.engine.compiler import inspection, native
from yardsale_mesa.engine.compiler.errors import (
    NeedsObjects,
    NeedsSerial,
    OverBudget,
    Retry,
    Unsupported,
)
from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen.bindings import Bindings, Findings
from yardsale_mesa.engine.compiler.vector.codegen.draws import check_counts
from yardsale_mesa.engine.compiler.vector.codegen.meetings import GROUP
from yardsale_mesa.engine.compiler.vector.codegen.memory import MOST_LANES
from yardsale_mesa.engine.compiler.vector.codegen.skipping import with_branches
from yardsale_mesa.engine.compiler.vector.routines import ACTIVE, TOTALS, Layout, RoutineBuilder
from yardsale_mesa.engine.compiler.vector.transfer.holders import AGENTS, MODEL, Holders, Name
from yardsale_mesa.engine.compiler.vector.transfer.slots import Slots
from yardsale_mesa.engine.kernels import ONLY_DRAW
from yardsale_mesa.numerics.interrupts import interrupts_heard
from yardsale_mesa.state.garbage import collector_paused
from yardsale_mesa.usercode import origin

MEETINGS, STEPS, WEIGHTS = PHASES = 0, 1, 2
_VERSIONS_KEPT = 8
_TRUSTED = 32  # MCS
_TOO_LARGE = "which holds an integer too large for the machine", "Make it a float"
_IN_PYTHON = "runs as plain Python, correctly but slowly"
_IN_PLACE = "is compiled to work in place, and would be several times faster in vectors"
_HANDS_BACK = "keeps handing its work back to Python, which is correct but slow"
_SHARED = (
    "which rules change, and which is shared with another agent or name",
    "Give each agent its own with .copy(), or keep one that all share on the model",
)


@dataclass(frozen=True)
class Routine:
    code: native.MachineCode | None = None  # None if there is nothing to do, or a problem
    problem: str = ""  # why the phase has to run as Python
    suits_objects: bool = False  # the object generator may not have that problem
    writes: frozenset[str] = frozenset()
    uses_attributes: bool = False  # or anything else that a slot has the address of
    reads_pools: bool = False  # containers that grow, which are copied whole for each run


class Program:
    def __init__(
        self, layout: Layout, model: Subject, writes_out: bool = True, traces: bool = False
    ) -> None:
        findings = Findings(writes_out=writes_out, traces=traces)
        phases, self.uses = (*PHASES, TOTALS, *[ACTIVE] * layout.own_active), 0
        findings.world = world = Holders(model)
        while True:
            known = len(world.rows)
            self.bindings, findings.stale = Bindings(findings), False
            with suppress(Retry), inspection.stage("translating"):
                drafts = [self._translate(layout, model, phase) for phase in phases]
                if not findings.stale and known == len(world.rows) and self._fits(model):
                    break
            if known < len(world.rows):  # more objects have come to light
                findings.in_full |= world.objects.keys()
                findings.surveys = {n: s for n, s in findings.surveys.items() if n.holder == AGENTS}
        findings.world = None
        routines = [
            _finished(*pair, layout, self.bindings) for pair in zip(drafts, phases, strict=True)
        ]
        *self.routines, totals = routines[:4]
        self.active = routines[-1] if layout.own_active else Routine()
        weighing = np.array([r.code.address if r.code else 0 for r in self.routines])
        weighing[MEETINGS] = weighing[MEETINGS] or ONLY_DRAW
        idle = weighing.copy()  # with mu 0, the paper's weights count for nothing and cannot fail
        idle[WEIGHTS] = totals.code.address if totals.code else weighing[WEIGHTS]
        self.of_phases: dict[Any, np.ndarray] = {  # addresses, by whether the weights are needed
            (some, weighs): (weighing if weighs else idle) * [k in some for k in PHASES]
            for some in (PHASES, (MEETINGS, STEPS), (STEPS, WEIGHTS), *zip(PHASES))
            for weighs in (True, False)
        }
        self._totals = totals
        self.problems = [routine.problem for routine in self.routines if routine.problem]
        self.using_attributes = {k for k in PHASES if self.routines[k].uses_attributes}
        self.writes = sorted({"wealth"}.union(*(routine.writes for routine in self.routines)))
        self.keeps_risk = "risk" not in self.writes  # a rule that sets it answers for its range
        bindings = self.bindings
        self.changes_only_columns = not (
            findings.written
            or findings.relinking
            or bindings.streams
            or bindings.written_mirrors
            or bindings.written_arrays
        )
        self.growth_only_reads = self.changes_only_columns and not self.routines[WEIGHTS].writes
        self.relinks = bool(findings.relinking)
        self.relinks_in_meetings = MEETINGS in findings.relinking

    def _fits(self, model: Subject) -> bool:
        """Whether the ordinary attributes can be copied in. If not, that is learnt."""
        bindings, misfits = self.bindings, self.bindings.findings.misfits
        if not bindings.mirrors:
            return True
        if misfit := (slots := Slots(bindings)).load(model):
            misfits[misfit] = *_TOO_LARGE, lambda model: Slots(bindings).load(model)
        elif misfit := slots.shared(model):
            containers = [name for name, plan in bindings.mirrors.items() if plan.container]
            # If an array of the model's is to blame, so is any attribute that may be a view of it.
            test = _SharingTest(bindings, containers)
            for name in [misfit] if misfit in containers else containers:
                misfits[name] = *_SHARED, test
        return not misfit

    def _translate(self, layout: Layout, model: Subject, phase: int) -> RoutineBuilder | Routine:
        """Or why that cannot be done."""
        findings = self.bindings.findings
        widest = [] if phase == MEETINGS else [(native.preferred_width(), False)]
        if layout.economies > 1:
            # Where lanes have addresses of their own, each has to be another economy's.
            shapes = [*(s for s in widest if s[0] > MOST_LANES), (layout.economies, False)]
        else:
            shapes = [*widest, (GROUP, False), (2, True)]
        forget = self.bindings.mark()
        for shape in shapes[-1:] if findings.traces else shapes:
            if (phase, shape) in findings.failed_shapes:
                continue
            builder, real_loops = None, len(findings.too_long or ())
            try:
                builder = RoutineBuilder(layout, model, self.bindings, phase, *shape)
                (builder.meetings, builder.steps, builder.weights, builder.active, builder.totals)[
                    phase
                ]()
                check_counts(builder.rules)
            except Retry:
                raise
            except NeedsSerial:
                findings.failed_shapes.add((phase, shape))
            except Exception as error:
                finding = getattr(error, "finding", None)
                if (
                    finding := findings.remedies.get(finding, finding)
                ) and finding not in findings.in_full:
                    findings.in_full.add(finding)
                    findings.surveys.pop(finding, None)
                    raise Retry from None
                if len(findings.too_long or ()) > real_loops:  # one was cut short
                    raise Retry from None
                if real_loops and not isinstance(error, OverBudget):
                    findings.too_long = None  # it may need a length that they would have given
                    raise Retry from None
                forget()
                suits_objects = isinstance(error, NeedsObjects) and phase in (MEETINGS, STEPS)
                return Routine(None, _explain(error, layout, phase), suits_objects)
            else:
                return builder
            finally:
                findings.work += builder.code.builder.size if builder else 0
        return Routine(problem="the rules have to run one economy at a time")


class _SharingTest:
    """Whether something is still shared. That is asked before every run, and is slow to find."""

    def __init__(self, bindings: Bindings, names: list[Name]) -> None:
        self._slots = partial(Slots, bindings)
        self._names = [name for name in names if name.holder in (AGENTS, MODEL)]
        self._last: Any = None  # what the attributes held when it was last so

    def __call__(self, model: Subject) -> bool:
        world = Holders(model)
        held = [list(map(id, world.values(name))) for name in self._names]
        # It may also end inside some other object, which is noticed a few MCS later.
        now = weakref.ref(world.table), model.mcs // _TRUSTED, held
        if now != self._last:
            slots = self._slots()
            if not (slots.load(model) or slots.shared(model)):
                return False
            self._last = now
        return True


def _finished(
    draft: RoutineBuilder | Routine, phase: int, layout: Layout, bindings: Bindings
) -> Routine:
    if isinstance(draft, Routine):
        return draft
    if draft.idle:
        return Routine(uses_attributes=draft.memory.knows_attributes)
    try:
        code = native.compile_ir(with_branches(draft.code.function, draft.rules.stretches))
    except RuntimeError as error:
        return Routine(problem=_explain(error, layout, phase))
    writes: Any = draft.memory.changed & dict(layout.columns).keys()
    addresses = {slot for slot, _ in bindings.addresses.values()}
    uses_attributes = draft.memory.knows_attributes or bool(addresses & draft.memory.slots_used)
    pools = (bindings.addresses.get((name, "pool"), [None])[0] for name in bindings.read_pools)
    reads_pools = not draft.memory.slots_used.isdisjoint(pools)
    return Routine(code, "", False, frozenset(writes), uses_attributes, reads_pools)


@lru_cache(maxsize=64)
def _versions(layout: Layout) -> list[Program]:
    return []


def bind(layout: Layout, model: Subject) -> tuple[Program, Slots]:
    """A program that holds for the model as it is now, and the contents of its slots."""
    versions = _versions(layout)
    for program in tuple(versions):
        if (slots := Slots(program.bindings)).refresh(model):
            program.uses += 1
            return program, slots
    with interrupts_heard(), global_compiler_lock, collector_paused():
        # A loop's or a list's length may be what keeps changing.
        program = Program(layout, model, writes_out=len(versions) < _VERSIONS_KEPT)
        versions[:] = [program, *versions[: _VERSIONS_KEPT - 1]]
    if not (slots := Slots(program.bindings)).refresh(model):
        raise RuntimeError("a value that the rules use changed while they were being compiled")
    return program, slots


def _short_name(function: FunctionType) -> str:
    return function.__qualname__.rpartition("<locals>.")[2]


def why_in_place(routine: Routine) -> str:
    return routine.problem.replace(_IN_PYTHON, _IN_PLACE)


def with_obstacle(problem: str, refusal: Unsupported, layout: Layout, phase: int) -> str:
    """Also what keeps the phase from being compiled in place, if that is on another line."""
    other = _explain(refusal, layout, phase).partition(f"{_IN_PYTHON}: ")[2]
    is_news = other.startswith("line ") and " ".join(other.split()[:4]) not in problem
    return f"{problem} Besides, {other}" if is_news else problem


def why_handed_back(exit: Unsupported | None, layout: Layout, phase: int) -> str:
    return _explain(exit, layout, phase, _HANDS_BACK) if exit else ""


def _explain(error: Exception, layout: Layout, phase: int, verdict: str = _IN_PYTHON) -> str:
    """Put the blame on the user's own line, even if the trouble is inside a library."""
    if not isinstance(error, Unsupported):  # a fault of ours must not stop what Python can run
        if inspection.is_on() or os.environ.get("YARDSALE_TRACEBACK"):
            raise error
        error = Unsupported(f"met a fault in the compiler ({error!r})", "Please report it")
    names = ", ".join(cls.__name__ for cls in layout.classes)
    trail, what = error.trail, error.what
    packages = {origin.RULES, *origin.packages_of(*layout.classes)}
    own = [k for k, at in enumerate(trail) if origin.is_users(at.function.__module__, packages)]
    if own:
        place, rule = trail[own[-1]], _short_name(trail[own[0]].function)
        deeper = [
            p.function
            for p in trail[own[-1] + 1 :]
            if not p.function.__module__.startswith("yardsale_mesa.")
        ]
        if deeper and verdict is _IN_PYTHON and "Mesa's spaces" not in what:
            what = f"uses {_short_name(deeper[0])}, which does not compile when used like this"
            error = Unsupported(what)
        file = os.path.basename(place.function.__code__.co_filename)
        what = f"line {place.line} of {file} {what}"
        if rule.partition(".")[0] not in names.split(", "):
            rule += f" (a rule of {names})"
    else:
        rule, what = (
            f"{('trade', 'step', 'growth_weight', 'active', 'growth')[phase]} of {names}",
            f"it {what}",
        )
    return f"{rule} {verdict}: {what}. {error.fix}."
