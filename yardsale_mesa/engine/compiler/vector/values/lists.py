"""Lists that a rule makes. One whose length is known costs what its items would as variables.

A list that grows only in some lanes, or in a real loop, is kept in scratch memory instead.
"""

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

from yardsale_mesa.engine.compiler.errors import NeedsObjects, Retry
from yardsale_mesa.engine.compiler.vector.codegen import causes
from yardsale_mesa.engine.compiler.vector.codegen.context import Box, Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Num
from yardsale_mesa.engine.compiler.vector.codegen.forms import Form, form_of, learn
from yardsale_mesa.engine.compiler.vector.codegen.paths import UNSTABLE, paths_of
from yardsale_mesa.engine.compiler.vector.restated import sequences as prelude
from yardsale_mesa.engine.compiler.vector.values.base import Method, Native
from yardsale_mesa.engine.compiler.vector.values.sequences import (
    Fixed,
    Index,
    Items,
    checked_index,
    fixed_items,
    pick,
)
from yardsale_mesa.engine.compiler.vector.values.tuples import spelled_out

_BY_PRELUDE = ("extend", "sort", "remove", "insert", "reverse", "clear", "rotate")


class List(Items):
    """A kind that can be changed gives `put` too."""

    what, is_tuple = "a list", False

    def put(self, context: Context, index: Index, value: Any) -> None:
        raise self.refuse("changes {}")

    def set_item(self, context: Context, index: Any, value: Any) -> None:
        if self.is_tuple:
            context.dead_end()
        if not isinstance(index, slice):
            return self.put(context, checked_index(context, index, self.length(context)), value)
        if index == slice(None) and not isinstance(self.length(context), int):
            return context.call(prelude.refill, self, value)
        size = context.constant(self.length(context), "assigns to a slice of a list with a length")
        bounds = context.constant((index.start, index.stop, index.step), "has a bound")
        places, values = range(size)[slice(*bounds)], fixed_items(context, value)
        if len(places) != len(values):
            raise self.refuse("changes the length of {} through a slice")
        for place, one in zip(places, values, strict=True):
            self.put(context, place, one)

    def attribute(self, context: Context, name: str) -> Any:
        if name in _BY_PRELUDE and not hasattr(self, f"do_{name}"):
            if not hasattr(self.python_type(), name):
                context.dead_end()
            return Method(getattr(prelude, name), self)
        return super().attribute(context, name)

    def like(self, context: Context, items: Any) -> Any:
        return Fixed(()).like(context, items) if self.is_tuple else super().like(context, items)

    def do_copy(self, context: Context) -> Any:
        return context.call(list, self)

    def operate(self, context: Context, op: Any, operands: tuple[Any, ...], in_place: bool) -> Any:
        if in_place and op is operator.add and operands[0] is self and not self.is_tuple:
            context.call(prelude.extend, self, operands[1])
            return self
        return super().operate(context, op, operands, in_place and not self.is_tuple)

    def python_type(self) -> type:
        return tuple if self.is_tuple else list


class MadeList(List):
    loop: tuple[object, ...]
    handed_on = False

    def check(self, writing: bool) -> None:
        """Replaced once the list is also known by another name."""


class KnownList(MadeList):
    def __init__(self, context: Context, items: Sequence[Any]) -> None:
        self._own, self.loop = Box(context, None, "list"), context.loop
        self.boxes = [Box(context, item, (self._own.key, k)) for k, item in enumerate(items)]

    def length(self, context: Context) -> int:
        return len(self.boxes)

    def at(self, context: Context, index: Index) -> Any:
        self.check(False)
        return pick(context, [box.value for box in self.boxes], index)

    def put(self, context: Context, index: Index, value: Any) -> None:
        self.check(True)
        for k, box in enumerate(self.boxes):
            with context.where(index == k if isinstance(index, int) else index.eq(k)):
                if context.mask is not False:
                    box.set(value)

    def _resize(self, context: Context) -> None:
        self.check(True)
        if context.loop != self.loop or not self._own.is_everywhere():
            context.findings.growing.add(self._own.key[0])
            context.findings.stale = True

    def do_append(self, context: Context, value: Any) -> None:
        self._resize(context)
        self.boxes.append(Box(context, value, (self._own.key, len(self.boxes))))

    def do_pop(self, context: Context, index: Any = -1) -> Any:
        self._resize(context)
        if isinstance(index, Num) and not index.known:
            context.findings.growing.add(self._own.key[0])
            raise Retry
        index = context.constant(index, "pops at an index")
        return self.boxes.pop(checked_index(context, index, len(self.boxes))).value  # type: ignore[arg-type]

    def attribute(self, context: Context, name: str) -> Any:
        if name == "append":  # it takes any value as it is
            return _Appender(self.do_append, name)
        return super().attribute(context, name)

    def as_tuple(self) -> tuple[Any, ...]:
        return tuple(box.value for box in self.boxes)


class _Appender(Native):
    def call(self, context: Context, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return self.handler(context, *args) if len(args) == 1 else context.dead_end()


class GrowingList(MadeList):
    """It holds as many items as there are agents, or 1024 if that is more."""

    def __init__(self, context: Context, name: str = "") -> None:
        context.code.require_serial()
        self._key, self._size = (context.site, "items", name), Box(context, 0, ("length", name))
        self.loop = context.loop
        self._make_room(context)

    def _make_room(self, context: Context) -> None:
        self.form: Form = context.findings.forms.get(self._key, Form())
        slots = [context.bindings.scratch_slot() for _ in self.form.kinds]
        self._pointers = list(map(context.memory.shared, slots, self.form.kinds))

    def length(self, context: Context) -> Index:
        return context.code.lift(self._size.value)

    def at(self, context: Context, index: Index) -> Any:
        self.check(False)
        read = partial(context.memory.read, offset=index)
        return self.form.unpack(context, list(map(read, self._pointers, self.form.kinds)))

    def put(self, context: Context, index: Index, value: Any) -> None:
        self.check(True)
        form = form_of(context, value := spelled_out(context, value))
        if form.allows(UNSTABLE):
            raise NeedsObjects("makes a list of lists, of varying length", "Make its items tuples")
        if self.form.join(form) != self.form:
            learn(context, self._key, form)
            self._make_room(context)
        for pointers, word in zip(self._pointers, self.form.pack(context, value), strict=True):
            context.memory.write(pointers, word, index, context.mask)

    def fill(self, context: Context, values: Sequence[Any]) -> None:
        """A new one, with no more items than it has room for."""
        for k, value in enumerate(values):
            self.put(context, k, value)
        self._size.set(len(values))

    def do_append(self, context: Context, value: Any) -> None:
        code, size = context.code, context.code.lift(self._size.value)
        fits = (size < context.bindings.SCRATCH) | (size < context.memory.n)
        context.bail_if(~fits, causes.LONG_LIST)
        self.put(context, code.select(fits, size, 0), value)
        self._size.set(size + fits.to(int))

    def do_pop(self, context: Context, index: Any = -1) -> Any:
        self.check(True)
        value, size = self.item(context, index), context.code.lift(self._size.value)
        if index != -1 or not isinstance(index, int):
            context.call(prelude.close_gap, self, checked_index(context, index, size))
        self._size.set(size - (size > 0).to(int))
        return value

    def as_tuple(self) -> "GrowingList":
        self.is_tuple = True
        return self


def in_memory(context: Context, items: List) -> List:
    if not isinstance(items, KnownList):
        return items
    values = items.as_tuple()
    are_words = (not form_of(context, one).allows(UNSTABLE) for one in values)
    are_arrays = (isinstance(one, Items) for value in values for _, one in paths_of(value))
    if len(values) > context.bindings.SCRATCH or any(are_arrays) or not all(are_words):
        return items
    made = GrowingList(context)
    made.fill(context, values)
    return made


def new_list(context: Context, items: Sequence[Any]) -> List:
    if context.site not in context.findings.growing:
        return KnownList(context, items)
    made = GrowingList(context)
    for item in items:
        made.do_append(context, item)
    return made
