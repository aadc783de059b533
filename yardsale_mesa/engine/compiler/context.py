"""The state of one translation: which lanes the current code applies to, and bailing out.

Rules are translated without branches. Both sides of an `if` are computed, each under a
mask, and the results are blended. Wherever Python would raise an exception or leave the
machine's numbers, the code *bails*: it sets a flag, and Python redoes the whole phase.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from yardsale_mesa.engine.compiler.bindings import Bindings
from yardsale_mesa.engine.compiler.emitter import Cell, Mask, Num, Trait, both, negate
from yardsale_mesa.engine.compiler.errors import DeadEnd, Retry, Trail, Unsupported
from yardsale_mesa.engine.compiler.memory import Memory
from yardsale_mesa.engine.compiler.values import (
    UNBOUND,
    UNSTABLE,
    Either,
    Path,
    is_number,
    kind_of,
    widest,
)

EXACT = 2**53  # floats hold every integer up to here


class Context:
    def __init__(
        self, model: Any, classes: tuple[type, ...], bindings: Bindings, memory: Memory
    ) -> None:
        self.model, self.classes, self.bindings, self.memory = model, classes, bindings, memory
        self.code = memory.code
        self.mask: Mask = True
        self.trail: Trail = []
        self.bailed = Cell(self.code, bool)
        self.can_bail = False
        self.rough_powers = False

    def call(self, callee: Any, *args: Any, **keywords: Any) -> Any:
        raise NotImplementedError

    def bail_if(self, condition: Mask) -> None:
        condition = both(self.mask, condition)
        if condition is not False:
            self.can_bail = True
            self.bailed.set(self.bailed.get() | condition)

    def dead_end(self) -> NoReturn:
        self.bail_if(True)
        raise DeadEnd

    @contextmanager
    def where(self, condition: Mask) -> Iterator[None]:
        outer, self.mask = self.mask, both(self.mask, condition)
        try:
            yield
        finally:
            self.mask = outer

    def cases(self, cases: Sequence[tuple[Mask, Callable[[], Any]]]) -> Any:
        """Work out each case under its mask. The masks exclude each other and cover all."""
        paths = []
        for condition, compute in cases:
            if condition is not False:
                try:
                    with self.where(condition):
                        paths.append((condition, compute()))
                except DeadEnd:
                    pass
        return self.merge(paths)

    def fork(self, condition: Mask, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
        return self.cases([(condition, if_true), (negate(condition), if_false)])

    def apply(self, function: Callable[..., Any], *operands: Any) -> Any:
        """Call `function` on definite operands: once for each side of an `Either`."""
        for k, operand in enumerate(operands):
            if operand is UNBOUND:
                self.dead_end()
            if operand is UNSTABLE:
                raise Unsupported(
                    "uses a variable that a loop sets, and that is not always a number",
                    "Give it a number before the loop",
                )
            if isinstance(operand, Either):

                def side(value: Any, k: int = k) -> Callable[[], Any]:
                    return lambda: self.apply(function, *operands[:k], value, *operands[k + 1 :])

                return self.fork(operand.condition, side(operand.if_true), side(operand.if_false))
        return function(*operands)

    def merge(self, paths: Sequence[Path]) -> Any:
        if not paths:
            raise DeadEnd
        merged = paths[-1][1]
        for condition, value in paths[-2::-1]:
            merged = self.choose(condition, value, merged)
        return merged

    def choose(self, condition: Mask, a: Any, b: Any) -> Any:
        if isinstance(condition, bool) or a is b:
            return b if condition is False else a
        if is_number(a) and is_number(b):
            kind = widest(kind_of(a), kind_of(b))
            with self.where(condition):
                a = self.widen(a, kind)
            with self.where(~condition):
                b = self.widen(b, kind)
            return self.code.select(condition, a, b).having(a.traits | b.traits)
        if type(a) is tuple and type(b) is tuple and len(a) == len(b):
            return tuple(self.choose(condition, x, y) for x, y in zip(a, b, strict=True))
        return Either(condition, a, b)

    def widen(self, value: Any, kind: type) -> Num:
        """Hold a number in a wider machine type, with its value unchanged."""
        number = self.code.lift(value)
        if number.kind is kind:
            return number
        if number.kind is int:
            self.bail_if((number > EXACT) | (number < -EXACT))
        return number.to(kind).having(Trait.BLENDED)

    def exactly(self, value: Any) -> Any:
        """Mark a use in which the last bit of a number can matter, like a comparison."""
        if isinstance(value, Num) and Trait.ROUGH in value.traits:
            self.bindings.lessons.exact_powers = True
            raise Retry
        return value
