"""What has a length and items by position: tuples, ranges, and the base of lists and arrays."""

import operator
from collections import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import EnumType
from functools import partial, reduce
from typing import Any

from yardsale_mesa.engine.compiler.errors import ON_MODEL, NeedsObjects
from yardsale_mesa.engine.compiler.vector.codegen import loops
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.masks import all_of, any_of, negate
from yardsale_mesa.engine.compiler.vector.codegen.paths import Body, is_constant, is_number
from yardsale_mesa.engine.compiler.vector.restated import sequences as prelude
from yardsale_mesa.engine.compiler.vector.values.base import Container, Value

Index = int | Num


def checked_index(context: Context, index: Any, length: Index) -> Index:
    """From 0. Out of range it bails, and is 0, so that no other memory is touched."""
    index = context.whole(index, "indexes with")
    if isinstance(index, int) and isinstance(length, int):
        return index % length if -length <= index < length else context.dead_end()
    code = context.code
    number = code.lift(index)
    if not isinstance(index, int) or index < 0:
        number = code.select(number < 0, number + length, number)
    inside = (number >= 0) & (number < length)
    context.bail_if(~inside)
    return code.select(inside, number, 0)


def pick(context: Context, items: Sequence[Any], index: Index) -> Any:
    if isinstance(index, int):
        return items[index]
    return context.merge([(index.eq(k), item) for k, item in enumerate(items)])


def smaller(context: Context, a: Index, b: Index) -> Index:
    if isinstance(a, int) and isinstance(b, int):
        return min(a, b)
    return context.code.select(context.code.lift(a) < b, a, b)


class Items(Container):
    """A kind gives `length` and `at`."""

    endless = False  # whether a loop over it could take longer than anyone would wait
    longest: int | None = None  # what a varying length is expected to stay within

    def at(self, context: Context, index: Index) -> Any:
        """The index is in range, or else 0."""
        raise NotImplementedError

    def item(self, context: Context, index: Any) -> Any:
        if isinstance(index, slice):
            return self.sliced(context, index)
        return self.at(context, checked_index(context, index, self.length(context)))

    def sliced(self, context: Context, part: slice) -> Any:
        length, bounds = self.length(context), (part.start, part.stop, part.step)
        if isinstance(length, int) and not any(isinstance(b, Num) and not b.known for b in bounds):
            places = range(length)[slice(*context.constant(bounds, "has a bound"))]
            return self.like(context, [self.at(context, place) for place in places])
        made = context.call(prelude.part_of, self, *bounds)
        made.longest = self.longest
        if type(part.start) is int and part.start < 0 and part.step is None:
            made.longest = -part.start
        return self.like(context, made)

    def like(self, context: Context, items: Any) -> Any:
        """A new sequence of this type, from a Python list of values or from a list value."""
        return context.new_list(items) if isinstance(items, list) else items

    def each(self, context: Context, body: Body) -> Mask:
        length = self.length(context)
        if isinstance(length, int) and (not length or loops.may_write_out(context, length)):
            rounds = ((True, partial(self.at, context, k)) for k in range(length))
            ended = loops.written_out(context, length, rounds, body)
        else:
            item = partial(self.at, context)
            ended = loops.counted(context, partial(self.length, context), item, body, self.endless)
        if isinstance(length, int) and self.length(context) != length:
            raise NeedsObjects("changes a list's length while it loops over it", "Loop over a copy")
        return ended

    def truth(self, context: Context) -> Mask:
        return context.truth(self.length(context))

    def contains(self, context: Context, value: Any) -> Mask:
        return context.truth(context.call(prelude.contains, self, value))

    def do_count(self, context: Context, value: Any) -> Any:
        return context.call(prelude.count, self, value)

    def do_index(self, context: Context, value: Any) -> Any:
        return context.call(prelude.index_of, self, value)

    def operate(self, context: Context, op: Any, operands: tuple[Any, ...], in_place: bool) -> Any:
        """Of tuples and lists."""
        sides = [as_value(side) if type(side) is tuple else side for side in operands]
        alike = all(isinstance(s, Items) and s.python_type() is self.python_type() for s in sides)
        if len(sides) != 2 or self.python_type() not in (tuple, list):
            return NotImplemented
        if op is operator.mul and not in_place and any(map(is_number, sides)):
            times = next(filter(is_number, sides))
            if isinstance(times, Num) and not times.known:
                return self.like(context, context.call(prelude.repeated, self, times))
            times = context.constant(times, "")
            return self.like(context, list(fixed_items(context, self)) * times)
        if op is operator.add and alike and not in_place:
            if all(isinstance(side.length(context), int) for side in sides):
                return self.like(context, [x for side in sides for x in fixed_items(context, side)])
            return self.like(context, context.call(prelude.joined, *sides))
        if op in (operator.eq, operator.ne) and alike:
            if not all(isinstance(side.length(context), int) for side in sides):
                equal = context.truth(context.call(prelude.are_equal, *sides))
                return equal if op is operator.eq else negate(equal)
            a, b = (fixed_items(context, side) for side in sides)
            pairs = (
                context.truth(context.operate(operator.eq, *p)) for p in zip(a, b, strict=False)
            )
            equal = len(a) == len(b) and all_of(pairs)
            return equal if op is operator.eq else negate(equal)
        if op in (operator.lt, operator.gt) and alike:
            return context.call(prelude.precedes, *sides[:: 1 if op is operator.lt else -1])
        if op in (operator.le, operator.ge) and alike:
            return context.call(
                prelude.precedes_or_equals, *sides[:: 1 if op is operator.le else -1]
            )
        return NotImplemented


@dataclass(frozen=True, eq=False)
class Fixed(Items):
    items: tuple[Any, ...]
    what = "a tuple"
    stands_for = tuple

    def length(self, context: Context) -> int:
        return len(self.items)

    def at(self, context: Context, index: Index) -> Any:
        return pick(context, self.items, index)

    def like(self, context: Context, items: Any) -> Any:
        return tuple(items) if isinstance(items, list) else items.as_tuple()

    def contains(self, context: Context, value: Any) -> Mask:
        return any_of(context.truth(context.operate(operator.eq, value, one)) for one in self.items)


@dataclass(frozen=True, eq=False)
class _Members(Value):
    members: tuple[Any, ...]
    what, instead = "an enum", "Make a list of it"

    def length(self, context: Context) -> int:
        return len(self.members)

    def each(self, context: Context, body: Body) -> Mask:
        return Fixed(self.members).each(context, body)


@dataclass(frozen=True, eq=False)
class Range(Items):
    start: Index
    step: Index
    size: Index
    what, endless = "a range", True
    stands_for = range

    @classmethod
    def of(cls, context: Context, *args: Any) -> "Range":
        bounds = [context.whole(arg, "gives range") for arg in args]
        if context.findings.writes_out and all(isinstance(b, int) or b.known for b in bounds):
            now = [b if isinstance(b, int) else b.known(False) for b in bounds]  # type: ignore[misc]
            if (now[2:] != [0] and len(range(*now)[:65]) <= 64) or now == bounds:
                bounds = [context.constant(bound, "") for bound in bounds]
        start, stop, step = [0, *bounds, 1] if len(bounds) == 1 else [*bounds, 1][:3]
        if all(isinstance(b, int) and abs(b) < 2**61 for b in bounds):
            return cls(start, step, len(range(start, stop, step)) if step else context.dead_end())  # type: ignore[arg-type]
        code = context.code
        first, last, stride = map(code.lift, (start, stop, step))
        for number in (first, last, stride):
            context.bail_if(abs(number.to(float)) > 2.0**61)
        span = last - first
        if step != 1 or not isinstance(step, int):
            context.bail_if(stride.eq(0))
            size = code.select(abs(stride) > 0, abs(stride), 1)
            span = (code.select(stride < 0, -span, span) + size - 1) / size
        return cls(start, step, code.select(span > 0, span, 0))

    def length(self, context: Context) -> Index:
        return self.size

    def at(self, context: Context, index: Index) -> Index:
        if isinstance(self.start, int) and isinstance(self.step, int) and isinstance(index, int):
            return self.start + self.step * index
        return context.code.lift(index) * self.step + self.start

    def sliced(self, context: Context, part: slice) -> Any:
        made = super().sliced(context, part)  # a list, which a range must not be taken for
        return Derived(partial(made.length, context), partial(made.at, context), False)


class Once(Container):
    """An iterator. Python's would be used up, so it is taken only where it was made, and once."""

    what, instead = "an iterator", "Make it a list"
    stands_for = abc.Iterator

    def __init__(self, context: Context, run: Callable[[Body], Mask]) -> None:
        self._run, self._loop, self._used = run, context.loop, False

    def use(self, context: Context) -> None:
        if self._used or context.loop != self._loop:
            raise self.refuse("uses {} twice")
        self._used = True

    def each(self, context: Context, body: Body) -> Mask:
        self.use(context)
        return self._run(body)


@dataclass(frozen=True, eq=False)
class Derived(Items):
    """Items that are worked out from others' when asked for, as by `zip`."""

    size: Callable[[], Index]
    get: Callable[[Index], Any]
    endless: bool

    def length(self, context: Context) -> Index:
        return self.size()

    def at(self, context: Context, index: Index) -> Any:
        return self.get(index)


class Iterator(Once):
    """`zip`, `enumerate` or `reversed` of sequences. Another `zip` can take its `items`."""

    def __init__(self, context: Context, items: Derived) -> None:
        super().__init__(context, partial(items.each, context))
        self.items = items


def zipped(context: Context, *given: Any, strict: bool = False) -> Iterator:
    for part in given:
        if isinstance(part, Iterator):
            part.use(context)
    parts = [as_items(part.items if isinstance(part, Iterator) else part) for part in given]
    lengths = lambda: [part.length(context) for part in parts]  # noqa: E731
    if context.truth(strict) is not False:
        first, *others = lengths()
        context.bail_if(any_of(context.operate(operator.ne, first, other) for other in others))
    get = lambda k: tuple(part.at(context, k) for part in parts)  # noqa: E731
    size = lambda: reduce(partial(smaller, context), lengths())  # noqa: E731
    return Iterator(context, Derived(size, get, all(part.endless for part in parts)))


def backwards(context: Context, given: Any) -> Iterator:
    items = as_items(given)
    length = items.length(context)

    def get(k: Index) -> Any:
        return items.item(context, context.operate(operator.sub, length - 1, k))

    return Iterator(context, Derived(lambda: length, get, items.endless))


class _Plain(Value):
    """A number or a constant, where something else was expected."""

    def __init__(self, value: Any) -> None:
        self.what = "a number" if is_number(value) else f"a {type(value).__name__}"
        if isinstance(value, str | frozenset):
            self.refusal = NeedsObjects
        elif not is_constant(value) and not is_number(value):
            self.instead = ON_MODEL


class _Scalar(_Plain):
    """A number or None, of which Python makes these an error."""

    def _fail(self, context: Context, *args: Any, **keywords: Any) -> Any:
        context.dead_end()

    assign = item = length = each = _fail


def as_value(value: Any) -> Value:
    if isinstance(value, Value):
        return value
    if isinstance(value, EnumType):
        return _Members(tuple(value))
    if type(value) is range:
        return Range(value.start, value.step, len(value))
    if value is None or is_number(value):
        return _Scalar(value)
    return Fixed(value) if type(value) is tuple else _Plain(value)


def as_items(value: Any) -> Items:
    if not isinstance(items := as_value(value), Items):
        instead = "Make a list of it, with sorted() if it is a set"
        raise NeedsObjects(f"needs the items of {items.what} by position", items.instead or instead)
    return items


def fixed_items(context: Context, value: Any, count: int | None = None) -> tuple[Any, ...]:
    """The items, if their number is known. With `count`, any other number is an error."""
    if count == 1:
        value = context.call(prelude.in_any_order, value)
    loops_only = isinstance(value, Value) and not isinstance(value, Items)
    items = context.call(list, value) if loops_only else as_items(value)
    length = items.length(context)
    if count is not None:
        context.bail_if(context.operate(operator.ne, length, count))
        if isinstance(length, int) and length != count:
            context.dead_end()
        return tuple(items.item(context, k) for k in range(count))
    if not isinstance(length, int) or length > 1024:
        raise items.refuse("needs {} to be short, and of a fixed length")
    return tuple(items.at(context, k) for k in range(length))
