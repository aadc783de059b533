"""A function's machine code, and its translation anew whenever a prediction has failed."""

import copy
import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from yardsale_mesa.engine.compiler import inspection, native
from yardsale_mesa.engine.compiler.errors import DeadEnd, Place, Unsupported
from yardsale_mesa.engine.compiler.objects.core import layout, state
from yardsale_mesa.engine.compiler.objects.core.assumptions import Assumptions, Classes, Fingerprint
from yardsale_mesa.engine.compiler.objects.core.predictions import Predictions, Spot, lister
from yardsale_mesa.engine.compiler.objects.core.translation import MODEL, STATE, Exit, Knowledge
from yardsale_mesa.engine.compiler.objects.core.values import Known
from yardsale_mesa.engine.compiler.objects.language.boxes import helper, load
from yardsale_mesa.engine.compiler.objects.language.translator import ObjectTranslator, module_text

COLLECTING = "collecting"
_MOST_PASSES = 40
_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.py_object)


@contextmanager
def _deep_calls() -> Iterator[None]:
    """Each call that is translated takes a dozen of the translator's own."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + 3000)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


@dataclass(frozen=True)
class Version:
    run: Callable[[int, tuple[Any, ...]], int]
    exits: list[Exit]
    assumptions: Assumptions
    callouts: dict[str, list[Place]]
    code: native.MachineCode


class ObjectProgram:
    """It serves every model of a class, and keeps none of them alive."""

    def __init__(self, function: Callable[..., Any], collecting: bool) -> None:
        self.function, self.knowledge = function, Knowledge()
        self.version: Version | None = None
        self._checked: Fingerprint | None = None
        if collecting:
            self.knowledge.facts.add(COLLECTING)

    def is_current(self) -> bool:
        """Whether its code still stands for the classes and functions as they are now."""
        if self._checked and self._checked.matches():
            return True
        holds = self.version and self.version.assumptions.hold({})
        self._checked = (
            Fingerprint(self.version.assumptions, {}) if self.version and holds else None
        )
        return bool(holds)

    @contextmanager
    def looking_at(self, args: tuple[Any, ...], classes: Classes) -> Iterator[Predictions]:
        survey = self.knowledge.survey
        is_model = bool(args) and type(args[0]).__dictoffset__ and not lister(type(args[0]))
        survey.root, survey.classes, survey.changed = (
            args[0] if is_model else object(),
            classes,
            False,
        )
        try:
            yield survey
        finally:
            survey.forget_samples()

    def _spot(self, position: int) -> Spot:
        return self.knowledge.survey.spot(self.knowledge.survey.contents("arguments"), position)

    def translate(self, args: tuple[Any, ...]) -> Version:
        survey = self.knowledge.survey
        for position, value in enumerate(args):
            survey.see(self._spot(position), value, urgent=True)
        survey.settle()
        with inspection.stage("translating"), _deep_calls():
            for _ in range(_MOST_PASSES):
                tr = self._one_pass(len(args))
                survey.settle()
                if not survey.changed:
                    break
            else:
                raise Unsupported("holds ever more kinds of value", "Keep one kind in each place")
        text = module_text(tr.writer, f"i64 @routine(i64 {STATE}, i64 %args)")
        code = native.MachineCode(text, scalar=True)
        assumptions = copy.copy(self.knowledge.assumptions)
        self.version = Version(_SIGNATURE(code.address), tr.exits, assumptions, tr.callouts, code)
        self._checked = None
        return self.version

    def _one_pass(self, count: int) -> ObjectTranslator:
        tr = ObjectTranslator(self.knowledge)
        writer, spots = tr.writer, [self._spot(position) for position in range(count)]
        given = lambda k: lambda: writer.peek("%args", layout.TUPLE_ITEM, str(k))  # noqa: E731
        addresses = [tr.in_prologue(("argument", k), given(k)) for k in range(count)]
        tr.prologue.text.append(f"{MODEL} = add i64 {addresses[0] if addresses else 0}, 0")
        with suppress(DeadEnd):
            for spot in spots:
                spot.read = True
            values = [load(tr, at, [spot]) for at, spot in zip(addresses, spots, strict=True)]
            helper(tr, "repeat", Known(self.function), *values)
            writer.do("ret i64 1")
        tr.close()
        writer.block = tr.failure
        writer.poke(STATE, state.EXIT, writer.get("exit", "i64"))
        writer.poke(STATE, state.CULPRIT, writer.get("culprit", "i64"))
        writer.do("ret i64 0")
        return tr
