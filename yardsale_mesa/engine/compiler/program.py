"""The compiled phases of one population's rules, and the cache that holds them."""

import os
import sysconfig
from dataclasses import dataclass
from functools import lru_cache
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from yardsale_mesa.engine.compiler import native
from yardsale_mesa.engine.compiler.bindings import Bindings, Lessons, Slots
from yardsale_mesa.engine.compiler.errors import NeedsSerial, Retry, Unsupported
from yardsale_mesa.engine.compiler.meetings import GROUP
from yardsale_mesa.engine.compiler.routines import Layout, RoutineBuilder

MEETINGS, STEPS, WEIGHTS = PHASES = range(3)
_VERSIONS_KEPT = 8


@dataclass(frozen=True)
class Routine:
    code: native.MachineCode | None = None  # None if there is nothing to do, or a problem
    problem: str = ""  # why the phase has to run as Python
    writes: frozenset[str] = frozenset()


class Program:
    def __init__(self, layout: Layout, model: Any) -> None:
        lessons = Lessons()
        while True:
            self.bindings = Bindings(lessons)
            try:
                self.routines = [self._compile(layout, model, phase) for phase in PHASES]
                break
            except Retry:
                continue
        self.addresses = np.array([r.code.address if r.code else 0 for r in self.routines])
        self.problems = [routine.problem for routine in self.routines if routine.problem]
        self.writes = sorted({"wealth"}.union(*(routine.writes for routine in self.routines)))
        self.keeps_risk = "risk" not in self.writes  # a rule that sets it answers for its range

    def _compile(self, layout: Layout, model: Any, phase: int) -> Routine:
        widest = [] if phase == MEETINGS else [(native.preferred_width(), False)]
        if layout.economies > 1:
            shapes = [*widest, (layout.economies, False)]
        else:
            shapes = [*widest, (GROUP, False), (2, True)]
        for width, serial in shapes:
            try:
                builder = RoutineBuilder(layout, model, self.bindings, width, serial)
                (builder.meetings, builder.steps, builder.weights)[phase]()
                if builder.idle:
                    return Routine()
                code = native.compile_ir(str(builder.code.function.module))
            except Retry:
                raise
            except NeedsSerial:
                continue
            except Unsupported as error:
                return Routine(problem=_explain(error, layout, phase))
            except Exception as error:  # a fault of ours must not stop a rule that Python can run
                fault = Unsupported(f"met a fault in the compiler ({error!r})", "Please report it")
                return Routine(problem=_explain(fault, layout, phase))
            return Routine(code, writes=frozenset(name for _, name in builder.memory.written))
        return Routine(problem="the rules have to run one economy at a time")


@lru_cache(maxsize=64)
def _versions(layout: Layout) -> list[Program]:
    return []


def bind(layout: Layout, model: Any) -> tuple[Program, Slots]:
    """A program that holds for the model as it is now, and the contents of its slots."""
    versions = _versions(layout)
    for program in tuple(versions):
        if (slots := Slots(program.bindings)).refresh(model):
            return program, slots
    with global_compiler_lock:
        program = Program(layout, model)
        versions[:] = [program, *versions[: _VERSIONS_KEPT - 1]]
    if not (slots := Slots(program.bindings)).refresh(model):
        raise RuntimeError("a value that the rules use changed while they were being compiled")
    return program, slots


def _is_library(function: FunctionType) -> bool:
    module = function.__module__ or ""
    if module.partition(".")[0] in ("yardsale_mesa", "mesa", "numpy", "pandas", "scipy"):
        return not module.startswith("yardsale_mesa.rules")
    path = function.__code__.co_filename
    return path.startswith(sysconfig.get_path("stdlib")) and "-packages" not in path


def _short_name(function: FunctionType) -> str:
    return function.__qualname__.rpartition("<locals>.")[2]


def _explain(error: Unsupported, layout: Layout, phase: int) -> str:
    """Put the blame on the user's own line, even if the trouble is inside a library."""
    names = ", ".join(cls.__name__ for cls in layout.classes)
    own = [k for k, (function, _) in enumerate(error.trail) if not _is_library(function)]
    what = error.what
    if own:
        (function, line), deeper = error.trail[own[-1]], error.trail[own[-1] + 1 :]
        rule = _short_name(error.trail[own[0]][0])
        if deeper:
            what = f"uses {_short_name(deeper[0][0])}, which does not compile when used like this"
        what = f"line {line} of {os.path.basename(function.__code__.co_filename)} {what}"
        if rule.partition(".")[0] not in names.split(", "):
            rule += f" (a rule of {names})"
    else:
        rule, what = f"{('trade', 'step', 'growth_weight')[phase]} of {names}", f"it {what}"
    fix = error.fix
    if phase != STEPS:
        fix += ", or move that part to step(), which leaves the trades compiled"
    return f"{rule} runs as plain Python, correctly but slowly: {what}. {fix}."
