"""Containers that grow, on top of `Entries`: lists and deques without a limit, dicts and sets."""

import operator
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from yardsale_mesa.engine.compiler.errors import NeedsObjects
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.forms import Form
from yardsale_mesa.engine.compiler.vector.codegen.paths import Body
from yardsale_mesa.engine.compiler.vector.restated import dicts as prelude
from yardsale_mesa.engine.compiler.vector.restated.sequences import contains
from yardsale_mesa.engine.compiler.vector.values.base import Container, Method
from yardsale_mesa.engine.compiler.vector.values.entries import Entries, OwnEntries
from yardsale_mesa.engine.compiler.vector.values.lists import List
from yardsale_mesa.engine.compiler.vector.values.sequences import Index, Items, Once, checked_index

_OF_SETS = {operator.and_: "intersection", operator.or_: "union", operator.sub: "difference"}


class Pooled(Container):
    def __init__(self, entries: Entries, kind: type, default: Any = None) -> None:
        self.entries, self._kind, self.default = entries, kind, default
        self.what = f"a {kind.__name__}"

    def length(self, context: Context) -> Num:
        return self.entries.length()

    def truth(self, context: Context) -> Mask:
        return self.entries.length() > 0

    def do_clear(self, context: Context) -> None:
        self.entries.clear()

    def is_all_of(self, owner: Any) -> bool:
        return self.entries.owner == owner

    def python_type(self) -> type:
        return self._kind


class PooledList(Pooled, List):
    @property
    def form(self) -> Form:
        return self.entries.form

    def at(self, context: Context, index: Index) -> Any:
        return self.entries.item(index)

    def put(self, context: Context, index: Index, value: Any) -> None:
        self.entries.put(index, value)

    def do_append(self, context: Context, value: Any) -> None:
        self.entries.insert(None, value)

    def do_pop(self, context: Context, index: Any = -1) -> Any:
        place = checked_index(context, index, self.length(context))
        value = self.at(context, place)
        self.entries.remove(place)
        return value


class PooledDeque(PooledList):
    def do_appendleft(self, context: Context, value: Any) -> None:
        self.entries.insert(0, value)

    def do_popleft(self, context: Context) -> Any:
        return self.do_pop(context, 0)

    def do_copy(self, context: Context) -> Any:
        raise NeedsObjects("copies a deque", "Make a list of it")

    def sliced(self, context: Context, part: slice) -> Any:
        context.dead_end()

    def each(self, context: Context, body: Body) -> Mask:
        return self.entries.each(self.entries.item, body)


class _Keyed(Pooled):
    _METHODS: tuple[str, ...] = ()  # of the prelude

    def attribute(self, context: Context, name: str) -> Any:
        if name in self._METHODS and hasattr(self._kind, name):
            home = "set" if self._kind is set else "dict"
            home = "counter" if self._kind is Counter and name == "update" else home
            return Method(getattr(prelude, f"{home}_{name}"), self)
        return super().attribute(context, name)

    def contains(self, context: Context, value: Any) -> Mask:
        return self.entries.find(value) >= 0

    def _if_found(
        self, context: Context, key: Any, found: Callable[[Num], Any], missing: Callable[[], Any]
    ) -> Any:
        place = self.entries.find(key)
        safe = context.code.select(place < 0, 0, place)
        return context.fork(place >= 0, partial(found, safe), missing)


class Dict(_Keyed):
    _METHODS = ("setdefault", "update", "most_common", "total")

    def item(self, context: Context, index: Any) -> Any:
        def missing() -> Any:
            if self.default is None:
                return 0 if self._kind is Counter else context.dead_end()
            self.entries.assign(index, value := context.call(self.default))
            return value

        return self._if_found(context, index, self.entries.item, missing)

    def set_item(self, context: Context, index: Any, value: Any) -> None:
        self.entries.assign(index, value)

    def do_get(self, context: Context, key: Any, default: Any = None) -> Any:
        return self._if_found(context, key, self.entries.item, lambda: default)

    def do_pop(self, context: Context, key: Any, *default: Any) -> Any:
        def take(place: Num) -> Any:
            value = self.entries.item(place)
            self.entries.remove(place)
            return value

        return self._if_found(context, key, take, lambda: (default or context.dead_end())[0])

    def each(self, context: Context, body: Body) -> Mask:
        return self.entries.each(self.entries.key, body)

    def do_keys(self, context: Context) -> "_View":
        return _View(self.entries, self.entries.key)

    def do_values(self, context: Context) -> "_View":
        return _View(self.entries, self.entries.item)

    def do_items(self, context: Context) -> "_View":
        return _View(self.entries, lambda k: (self.entries.key(k), self.entries.item(k)))

    def do_copy(self, context: Context) -> "Dict":
        copy = Dict(OwnEntries(context), self._kind, self.default)
        context.call(prelude.dict_update, copy, self)
        return copy


@dataclass(frozen=True, eq=False)
class _View(Container):
    entries: Entries
    get: Callable[[Index], Any]
    what, instead = "a view of a dict", "Make a list of it"
    stands_for = object

    def length(self, context: Context) -> Num:
        return self.entries.length()

    def each(self, context: Context, body: Body) -> Mask:
        return self.entries.each(self.get, body)

    def contains(self, context: Context, value: Any) -> Mask:
        return context.call(contains, self, value)


class Set(_Keyed):
    _METHODS = ("intersection", "union", "difference")

    def do_add(self, context: Context, key: Any) -> None:
        self.entries.assign(key, None)

    def check_order(self, doing: str) -> None:
        """Python's order goes by its history, of which only adding and clearing are repeated."""
        if self.entries.owner and not (self.entries.keys or Form()).is_by_address:
            raise NeedsObjects(
                f"{doing} a set that is kept, which would change the order that Python sees",
                "Keep its items as the keys of a dict, with d[item] = True and d.pop(item, None)",
            )

    def do_update(self, context: Context, items: Any) -> None:
        context.call(prelude.set_update, self, items)
        if not isinstance(items, tuple | Items | Once):
            self.check_order("adds a whole set to")

    def do_discard(self, context: Context, key: Any) -> None:
        self._if_found(context, key, self.entries.remove, lambda: None)
        self.check_order("removes an item from")

    def do_remove(self, context: Context, key: Any) -> None:
        self._if_found(context, key, self.entries.remove, context.dead_end)
        self.check_order("removes an item from")

    def do_copy(self, context: Context) -> Any:
        return context.call(set, self)

    def each(self, context: Context, body: Body) -> Mask:
        raise NeedsObjects(
            "loops over a set, whose order is arbitrary", "Loop over sorted() of it, or use a list"
        )

    def in_any_order(self) -> _View:
        return _View(self.entries, self.entries.key)

    def operate(self, context: Context, op: Any, operands: tuple[Any, ...], in_place: bool) -> Any:
        name = _OF_SETS.get(op)
        if not name or not all(isinstance(side, Set) for side in operands):
            if quick := next((side for side in operands if getattr(side, "finding", None)), None):
                raise quick.refuse("uses an operator on {}")
            return NotImplemented
        if in_place:
            if op is not operator.or_:
                raise NeedsObjects("uses -= or &= on a set", "Write it out, as in a = a - b")
            operands[0].do_update(context, operands[1])
            return operands[0]
        return context.call(getattr(prelude, f"set_{name}"), *operands)


def held(entries: Entries, kind: Any, default: Any) -> Pooled:
    return {list: PooledList, deque: PooledDeque, set: Set}.get(kind, Dict)(entries, kind, default)


def made(kind: type, context: Context, given: Any = (), default: Any = None, /) -> Pooled:
    """`dict(given)`, `set(given)` or the like."""
    new = held(OwnEntries(context), kind, default)
    context.call(context.attribute(new, "update"), given)
    return new
