"""What rules take from globals, classes and the model: numbers, tables, and objects."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.errors import KEEP_ON_MODEL, NESTED, NeedsObjects, Unsupported
from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen.bindings import MISSING, Getter, is_built_in
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import KINDS, Num
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    NumberType,
)
from yardsale_mesa.engine.compiler.vector.transfer.surveys import CONTAINERS
from yardsale_mesa.engine.compiler.vector.values import objects
from yardsale_mesa.engine.compiler.vector.values.arrays import Array
from yardsale_mesa.engine.compiler.vector.values.lists import KnownList, List
from yardsale_mesa.engine.compiler.vector.values.mappings import Mapping, Members, is_key
from yardsale_mesa.engine.compiler.vector.values.sequences import Index
from yardsale_mesa.engine.compiler.vector.values.storage import InMemory
from yardsale_mesa.usercode.plain_objects import is_agent_class

LONGEST_TUPLE = 64


def fetch(context: Context, key: Hashable, getter: Getter, label: str) -> Any:
    value = context.bindings.watch(key, getter, context.model)
    kind = type(value)
    if kind in KINDS:
        return _number(context, key, getter, label)
    if value is MISSING:
        context.dead_end()  # Python has the error for it
    if is_built_in(value):
        return value

    def part(index: Any) -> Any:
        return fetch(context, (key, index), lambda model: getter(model)[index], label)

    if kind is np.ndarray:
        return _table(context, key, getter, label)
    if kind in CONTAINERS:
        context.bindings.arrays[key] = getter
    if kind in (tuple, list):
        varies = kind is list and not context.findings.writes_out and len({*map(type, value)}) == 1
        if len(value) > LONGEST_TUPLE or (varies and type(value[0]) in KINDS):
            return _long_list(context, key, getter, label)
        size = context.holds((key, "size"), lambda model: len(getter(model)))
        if kind is tuple:
            return tuple(map(part, range(size)))
        items = KnownList(context, list(map(part, range(size))))
        items.check, items.handed_on = partial(_only_to_read, context, key, label), True  # type: ignore[method-assign]
        return items
    if kind in (dict, set) and len(value) <= LONGEST_TUPLE and all(map(is_key, value)):
        keys = context.holds((key, "size"), lambda model: tuple(getter(model)))
        return (
            Mapping({k: partial(part, k) for k in keys}, key, _rewrite(context, key))
            if kind is dict
            else Members(keys, key)
        )
    if is_agent_class(kind):
        return _agent(context, key, getter, label)
    package = kind.__module__.partition(".")[0]
    if package in ("random", "numpy") and (
        "Random" in kind.__name__ or "Generator" in kind.__name__
    ):
        raise Unsupported(f"uses {label}", "Draw from self.random or self.rng")
    if package == "mesa" and "Scenario" not in kind.__name__:
        raise Unsupported(f"uses {label}, a {kind.__name__} of Mesa's")
    if package in ("builtins", "numpy", "pandas", "networkx", "collections"):
        instead = (
            _rewrite(context, key) if kind in CONTAINERS else "Keep the numbers in a NumPy array"
        )
        instead = "Make it a float" if isinstance(value, np.number) else instead
        refusal = NeedsObjects if kind in CONTAINERS else Unsupported
        raise refusal(f"uses {label}, which is of type {kind.__name__}", instead, finding=key)
    return objects.fetched(context, key, getter, label)


def _rewrite(context: Context, key: Any) -> str:
    """For a container that can only be read from here."""
    is_inside = isinstance(key, tuple) and key[0] in context.bindings.arrays
    return NESTED if is_inside else KEEP_ON_MODEL


def _only_to_read(context: Context, key: Hashable, label: str, writing: bool) -> None:
    if writing:
        fix = _rewrite(context, key)
        what = f"a list inside {label}" if fix is NESTED else f"the list {label}"
        raise NeedsObjects(f"changes {what}", fix, finding=key)


def _number(context: Context, key: Hashable, getter: Getter, label: str) -> Num:
    bindings, model = context.bindings, context.model
    value = getter(model)
    kind = KINDS[type(value)]
    if kind is int and not -(2**63) <= value < 2**63:
        context.holds((key, "huge"), getter)
        raise Unsupported(f"uses {label}, an integer beyond 64 bits", "Make it a float")
    number = context.memory.slot(bindings.number_slot(key, kind), kind)
    if key == ("model", "mcs"):  # it moves on during a run, so no table can be made for it
        return replace(number, slot=None)

    def known(for_good: bool) -> Any:
        return context.holds((key, "fixed"), getter) if for_good else value

    return replace(number, declared=NumberType.of(type(value)), known=known)


def _layout(array: np.ndarray) -> tuple[Any, ...]:
    return array.dtype, array.shape, array.strides, array.flags.writeable, array.flags.aligned


def _table(context: Context, key: Hashable, getter: Getter, label: str) -> Array:
    """Rules work on the array's own memory."""
    dtype, shape, strides, writeable, aligned = context.holds(
        (key, "layout"), lambda m: _layout(getter(m))
    )
    if dtype.type not in KINDS or not (dtype.isnative and aligned and shape and all(shape)):
        raise NeedsObjects(
            f"uses {label}, an array of {dtype} with the shape {shape}",
            "Give it some numbers, as float, int or bool",
        )
    if context.holds((key, "is column"), lambda model: _is_column(model, getter(model))):
        raise Unsupported(f"uses {label}, a view of a column", "Read the agents' own attributes")
    context.bindings.arrays[key] = getter

    def check(writing: bool) -> None:
        if writing:
            if not writeable:
                context.dead_end()
            context.code.require_serial()
            context.bindings.written_arrays.add(key)
            context.memory.changed.add(key)

    kind, strides = KINDS[dtype.type], tuple(stride // dtype.itemsize for stride in strides)
    slot = context.bindings.address_slot(key, lambda model, _: getter(model))
    storage = InMemory(kind, context.memory.shared(slot, kind), check, (key, shape, strides, 0))
    return Array(storage, shape, strides)


def _is_column(model: Subject, array: np.ndarray) -> bool:
    columns = model._yardsale.table.arrays.values()
    return array.base is not None and any(np.may_share_memory(array, own) for own in columns)


@dataclass(frozen=True, eq=False)
class _LongList(List):
    pointers: list[Any]
    number: type
    size: Num
    is_tuple: bool
    finding: Hashable = None
    instead = KEEP_ON_MODEL

    def length(self, context: Context) -> Num:
        return self.size

    def at(self, context: Context, index: Index) -> Num:
        number = context.memory.read(self.pointers, KINDS[self.number], index)
        return number.typed(NumberType.of(self.number))


def _long_list(context: Context, key: Hashable, getter: Getter, label: str) -> List:
    """It is copied before each run."""
    value = getter(context.model)
    if len(types := {*map(type, value)}) > 1 or (number := next(iter(types))) not in KINDS:
        context.refused_while((key, "types"), lambda model: {*map(type, getter(model))})
        fix = _rewrite(context, key)
        what = "which has a long list inside" if fix is NESTED else "a long list"
        fix = "Make each an attribute of its own, or an array of numbers" if fix is NESTED else fix
        raise NeedsObjects(
            f"uses {label}, {what} that is not of one type of number", fix, finding=key
        )

    def copied(model: Subject, _slots: Any) -> np.ndarray:
        if {*map(type, items := getter(model))} != types:
            raise ValueError  # which spends the program
        return np.array(items, number)

    slot = context.bindings.address_slot(key, copied)
    pointers = context.memory.shared(slot, KINDS[number])
    size = context.fetch((key, "length"), lambda model: len(getter(model)), label)
    return _LongList(pointers, number, size, type(value) is tuple, key)


def _agent(context: Context, key: Hashable, getter: Getter, label: str) -> Any:
    if not context.holds((key, "seated"), lambda m: getter(m)._table is m._yardsale.table):
        raise Unsupported(f"uses {label}, an agent that is not in the model")
    return context.agent_at(fetch(context, (key, "row"), lambda model: getter(model)._row, label))
