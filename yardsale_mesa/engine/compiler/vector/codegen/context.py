"""The state of one translation: which lanes the current code applies to, and bailing out.

Rules are translated without branches. Both sides of an `if` are computed, each under a
mask, and the results are blended. Wherever Python would raise an exception or leave the
machine's numbers, the code *bails*: it sets a flag, and Python redoes the whole phase.
"""

import weakref
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from functools import partial
from typing import Any, NoReturn

from yardsale_mesa.engine.compiler.errors import (
    DeadEnd,
    NeedsSerial,
    OverBudget,
    Retry,
    Trail,
    Unsupported,
)
from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen import causes
from yardsale_mesa.engine.compiler.vector.codegen.bindings import Bindings, Getter
from yardsale_mesa.engine.compiler.vector.codegen.causes import Cause
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Cell, Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.masks import any_of, both, implies, negate
from yardsale_mesa.engine.compiler.vector.codegen.memory import Memory
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    FLOAT,
)
from yardsale_mesa.engine.compiler.vector.codegen.paths import (
    UNBOUND,
    UNSTABLE,
    Either,
    Mergeable,
    Path,
    is_number,
    kind_of,
    paths_of,
    widest,
)

EXACT = 2**53  # floats hold every integer up to here
_MOST_IN_LANES, _MOST, _MOST_IN_ALL = 9000, 20_000, 150_000  # instructions


class Context:
    def __init__(self, model: Subject, layout: Any, bindings: Bindings, memory: Memory) -> None:
        self.model, self.layout, self.bindings, self.memory = model, layout, bindings, memory
        self.code, self.findings = memory.code, bindings.findings
        self.classes: tuple[Any, ...] = layout.classes
        self.mask: Mask = True
        self.first_row = self.code.lift(0)
        self.trail: Trail = []
        self.bailed = Cell(self.code, bool)
        self.can_bail, self.cause = False, causes.RARE
        self.rough_powers = False
        self.replacing: Hashable = None  # the attribute that is being given a new container
        self.boxes: list[Box] = []
        self.loop: tuple[object, ...] = ()  # the real loops that the code is in
        self.repeats = 1  # how often the unrolled ones repeat it
        self.stretches: list[Any] = []  # that may be skipped
        self.drawn: dict[str, Any] = {}  # ahead, for all lanes, by stream
        self.views: list[Any] = []  # of agents' links
        self.events: Counter[Hashable] = Counter()  # so far, of whatever a value has to notice

    # These need every kind of value, and so are `Translator`'s.

    def call(self, callee: Any, *args: Any, **keywords: Any) -> Any:
        raise NotImplementedError

    def fetch(self, key: Hashable, getter: Getter, label: str) -> Any:
        """A value from outside the agents, as the translation can hold it."""
        raise NotImplementedError

    def attribute(self, owner: Any, name: str) -> Any:
        raise NotImplementedError

    def operate(self, op: Callable[..., Any], *operands: Any, in_place: bool = False) -> Any:
        raise NotImplementedError

    def truth(self, value: Any) -> Mask:
        raise NotImplementedError

    def agent_at(self, row: Num) -> Any:
        raise NotImplementedError

    def elementwise(self, function: Callable[..., Any], *operands: Any) -> Any:
        raise NotImplementedError

    def object_at(self, cls: type, row: Num) -> Any:
        raise NotImplementedError

    def named_tuple(self, cls: type, items: tuple[Any, ...]) -> Any:
        raise NotImplementedError

    def new_list(self, items: Sequence[Any]) -> Any:
        raise NotImplementedError

    @property
    def site(self) -> Hashable:
        """Where the translation is, in a form that is the same at the next attempt."""
        return self.memory.phase, *((place.function.__code__, place.offset) for place in self.trail)

    def check_size(self) -> None:
        """Compiling takes a bounded time, and by counts, so that the outcome never varies."""
        size = self.code.builder.size
        if size > _MOST_IN_LANES and not self.code.serial:
            raise NeedsSerial  # which loads and stores for one lane alone
        if size > _MOST or self.findings.work + size > _MOST_IN_ALL:
            raise OverBudget(
                "makes the rule too large to compile",
                "Work on large arrays in a loop over their indices, and not on the whole at once",
            )

    def holds(self, key: Hashable, fact: Getter) -> Any:
        """A fact about the model. The code is dropped when it changes."""
        return self.bindings.watch(key, fact, self.model, exact=True)

    def refused_while(self, key: Hashable, obstacle: Getter) -> None:
        """`holds`, for a refusal. That is safe in any case, so a run asks once in each MCS."""
        last: tuple[Any, Any] = None, None

        def ask(model: Subject) -> Any:
            nonlocal last
            table, (moment, found) = model._yardsale.table, last
            if (now := (weakref.ref(table), model.mcs)) != moment or table.journal is None:
                last = now, (found := obstacle(model))
            return found

        self.holds(key, ask)

    def bail_if(self, condition: Mask, cause: Cause | None = None) -> None:
        condition = both(self.mask, condition)
        if condition is not False:
            if self.findings.traces:
                self._trace(both(condition, ~self.bailed.get()), cause or self.cause)
            self.can_bail = True
            self.bailed.set(self.bailed.get() | condition)

    def _trace(self, condition: Mask, cause: Cause) -> None:
        exits = self.bindings.exits
        exits.append(Unsupported(*cause))
        exits[-1].trail = [place.at(None) for place in self.trail]
        slot = self.bindings.address_slot("exit", lambda _, slots: slots.exit)
        self.memory.write(self.memory.shared(slot, int), self.code.lift(len(exits)), 0, condition)

    def dead_end(self, cause: Cause | None = None) -> NoReturn:
        self.bail_if(True, cause)
        raise DeadEnd

    @contextmanager
    def having(self, name: str, value: Any) -> Iterator[None]:
        """One of its attributes has this value for a while."""
        outer = getattr(self, name)
        setattr(self, name, value)
        try:
            yield
        finally:
            setattr(self, name, outer)

    def under(self, mask: Mask) -> Any:
        return self.having("mask", mask)

    def where(self, condition: Mask) -> Any:
        return self.having("mask", both(self.mask, condition))

    def cases(self, cases: Sequence[tuple[Mask, Callable[[], Any]]]) -> Any:
        """Work out each case under its mask. The masks exclude each other and cover all."""
        paths = []
        for condition, compute in cases:
            with self.where(condition), suppress(DeadEnd):
                if self.mask is not False:
                    paths.append((condition, compute()))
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
                    "keeps a list, or a row of an array, from one round of a loop to the next",
                    "Keep its index, or the agent that it belongs to",
                )
            if isinstance(operand, Either):
                rest = partial(self.apply, function, *operands[:k])
                sides = [(m, partial(rest, side, *operands[k + 1 :])) for m, side in operand.paths]
                return self.cases(sides)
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
        if (blended := self._blend(condition, a, b)) is not NotImplemented:
            return blended
        paths = [(both(condition, mask), value) for mask, value in paths_of(a)]
        firsts = len(paths)
        for mask, value in paths_of(b):
            mask = both(negate(condition), mask)
            for k, (own, first) in enumerate(paths[:firsts]):
                if (blended := self._blend(condition, first, value)) is not NotImplemented:
                    paths[k] = any_of([own, mask]), blended
                    break
            else:
                paths.append((mask, value))
        return Either(paths)

    def _blend(self, condition: Num, a: Any, b: Any) -> Any:
        if a is b or (type(a) is type(b) and type(a) in (str, int) and a == b):
            return a
        if is_number(a) and is_number(b):
            if type(a) is type(b) is bool:
                return condition if a else negate(condition)
            kind = widest(kind_of(a), kind_of(b))
            with self.where(condition):
                a = self.widen(a, kind)
            with self.where(negate(condition)):
                b = self.widen(b, kind)
            python = a.python.where(condition, b.python)
            return self.code.select(condition, a, b).typed(python).roughened(a.rough or b.rough)
        if type(a) is tuple and type(b) is tuple and len(a) == len(b):
            return tuple(self.choose(condition, x, y) for x, y in zip(a, b, strict=True))
        return a.blend(self, condition, b) if isinstance(a, Mergeable) else NotImplemented

    def widen(self, value: Any, kind: type) -> Num:
        """Hold a number in a wider machine type, with its value unchanged."""
        number = self.code.lift(value)
        if number.kind is kind:
            return number
        if number.kind is int and (isinstance(value, Num) or abs(value) > EXACT):
            self.bail_if((number > EXACT) | (number < -EXACT), causes.HUGE)
        return number.to(kind).typed(number.python)

    def exactly(self, value: Any) -> Any:
        """Mark a use in which the last bit of a number can matter, like a comparison."""
        if isinstance(value, Num) and value.rough:
            self.need_exact_powers()
        return value

    def need_exact_powers(self) -> NoReturn:
        self.findings.exact_powers = True
        raise Retry

    def whole(self, value: Any, use: str) -> int | Num:
        """An integer, for an index or a length."""
        if value is None or isinstance(value, str) or type(value) is float:
            self.dead_end()
        if isinstance(value, IntEnum) or (is_number(value) and not isinstance(value, Num)):
            return int(value)
        number = self.code.lift(value)
        if number.kind is float:
            if (is_float := number.python.has(FLOAT)) is True:
                raise Unsupported(f"{use} a float", "Convert it with int()")
            self.bail_if(is_float)
            number = self.code.select(abs(number) <= EXACT, number, 0.0)
        return number.to(int).typed(None)

    def constant(self, value: Any, use: str) -> Any:
        """The value itself, even if that means compiling again whenever it changes."""
        if type(value) is tuple:
            return tuple(self.constant(item, use) for item in value)
        if isinstance(value, Num) and value.known:
            return value.known(True)
        if isinstance(value, Num | Mergeable | Either):
            raise Unsupported(f"{use} that changes during the run", "Use a constant or a Parameter")
        return value


class Box:
    """A variable that several parts of a rule can change: an item of a list, say."""

    def __init__(self, context: Context, value: Any, name: Hashable = None) -> None:
        self.context, self.value = context, value
        self.key, self._mask = (context.site, name), context.mask
        context.boxes.append(self)

    def is_everywhere(self) -> bool:
        """Whether the code at hand runs in every lane that has the box."""
        return implies(self._mask, self.context.mask)

    def set(self, value: Any) -> None:
        context, mask = self.context, self.context.mask
        if not self.is_everywhere():
            with context.under(self._mask):
                value = context.choose(mask, value, self.value)
        self.value = value
