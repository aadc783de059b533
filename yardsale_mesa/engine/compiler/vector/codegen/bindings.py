"""Everything that compiled rules take from the world outside the agents.

A number (a model attribute, a global, a class constant) gets a slot that is filled
afresh before each run. Anything else is built into the code, and checked before each
run. So a change never runs stale code, and a changed number needs no new code.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from enum import Enum
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen import power_table
from yardsale_mesa.engine.compiler.vector.codegen.emitter import KINDS
from yardsale_mesa.state.columns import Column, Parameter
from yardsale_mesa.state.yielding import Yielding

Getter = Callable[[Any], Any]  # from the model, which is never held on to
Provider = Callable[[Any, Any], Any]  # an array or an address, from the model and its `Slots`
MISSING, THE_MODEL = object(), object()
_BUILT_IN = (
    *(
        type(None),
        str,
        frozenset,
        range,
        Enum,
        type,
        ModuleType,
        property,
        Column,
        Parameter,
        Yielding,
    ),
    *(staticmethod, classmethod),
    *(FunctionType, BuiltinFunctionType, MethodType, np.ufunc, type(np.clip)),
)


def is_built_in(value: Any) -> bool:
    return isinstance(value, _BUILT_IN) or value is MISSING


def signature(value: Any) -> Any:
    """The part of a value that the code depends on."""
    kind = type(value)
    if kind in KINDS:
        return kind
    if kind is tuple:
        return kind, len(value)
    return (kind, value) if is_built_in(value) else kind


@dataclass(frozen=True)
class Lookup:
    """A getter of one attribute. Unlike a function, it can be written out: see `readers`."""

    owner: Any  # or THE_MODEL
    name: str

    def __call__(self, model: Subject) -> Any:
        return getattr(model if self.owner is THE_MODEL else self.owner, self.name, MISSING)


@dataclass(frozen=True, eq=False)
class Entry:
    """Likewise of an entry in a namespace, which spares a descriptor's Python call."""

    namespace: Any
    name: str

    def __call__(self, model: Subject) -> Any:
        return (vars(model) if self.namespace is THE_MODEL else self.namespace).get(
            self.name, MISSING
        )


@dataclass
class Findings:
    """What earlier attempts at a translation found out."""

    written: dict[str, Any] = field(default_factory=dict)  # the model's numbers, with their forms
    forms: dict[Hashable, Any] = field(default_factory=dict)  # of whatever is held in words
    growing: set[Hashable] = field(default_factory=set)  # where lists of varying length are made
    world: Any = None  # only while translating, since it holds the model
    surveys: dict[Any, Any] = field(default_factory=dict)  # of ordinary attributes
    misfits: dict[Any, tuple[str, str, Getter]] = field(default_factory=dict)  # and why, and a test
    started: dict[Any, Any] = field(default_factory=dict)  # plans for those that rules first set
    in_full: set[Hashable] = field(default_factory=set)  # what its quick version was not enough for
    remedies: dict[Hashable, Hashable] = field(default_factory=dict)  # that, by a fetch's key
    direct: set[int] = field(default_factory=set)  # the phases that reach other agents
    relinking: set[int] = field(default_factory=set)  # and those that change links
    copied: set[Hashable] = field(default_factory=set)  # where neighbours outlast a change of links
    draws: dict[Hashable, int] = field(default_factory=dict)  # of each item, by phase and stream
    failed_shapes: set[Hashable] = field(default_factory=set)
    too_long: set[Hashable] | None = field(default_factory=set)  # loops; None if none may be real
    unset: set[Hashable] = field(default_factory=set)  # attributes that were taken to be so
    altered: set[Hashable] = field(default_factory=set)  # containers that are changed in place
    replaced: set[Hashable] = field(default_factory=set)  # and those whose attribute is assigned to
    work: int = 0  # the instructions of all attempts
    traces: bool = False  # whether the code notes where it bails, to tell the user
    exact_powers: bool = False
    writes_out: bool = True  # loops and lists of known length
    stale: bool = False  # whether this attempt has learnt something since it began


@dataclass(eq=False)
class Watch:
    getter: Getter
    exact: bool  # whether the code depends on all of the value, even if it is a number
    signature: Any
    slot: int | None = None
    kind: type = float
    type_slot: int | None = None  # if rules may give it another type: see `number_types`
    takes: Callable[[type], bool] | None = None  # and then, whether the code allows for a type

    def holds_for(self, value: Any) -> bool:
        if self.takes and self.kind is float:
            return self.takes(type(value)) and (isinstance(value, float) or abs(value) <= 2**53)
        if self.takes:
            return self.takes(type(value))
        return (value if self.exact else signature(value)) == self.signature


class Bindings:
    SCRATCH = 1024  # words in a scratch array, or n if that is more

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.watches: dict[Hashable, Watch] = {}
        self.streams: dict[str, int] = {}
        self.tables: dict[tuple[int | None, float], int] = {}
        self.addresses: dict[Hashable, tuple[int, Provider]] = {}
        self.mirrors: dict[Any, Any] = {}
        self.written_mirrors: set[Any] = set()
        self.made: dict[type, None] = {}  # the classes that rules make instances of
        self.read_pools: set[Any] = set()
        self.objects: dict[Hashable, Getter] = {}  # that are rows
        self.arrays: dict[Hashable, Getter] = {}  # and other containers, that are not mirrored
        self.written_arrays: set[Hashable] = set()
        self.exits: list[Any] = []  # the places where it may bail, if it traces those
        self.size = 0
        self.reader: tuple[Any, Any] = None, None  # of the watches, which all `Slots` share

    def watch(self, key: Hashable, getter: Getter, model: Subject, exact: bool = False) -> Any:
        """The value now. The code holds for as long as its signature stays the same."""
        value = getter(model)
        self.watches.setdefault(key, Watch(getter, exact, value if exact else signature(value)))
        return value

    def _claim(self, count: int) -> int:
        self.size += count
        return self.size - count

    def number_slot(self, key: Hashable, kind: type) -> int:
        watch = self.watches[key]
        if watch.slot is None:
            watch.slot, watch.kind = self._claim(1), kind
        return watch.slot

    def type_slot(self, key: Hashable, takes: Callable[[type], bool]) -> int:
        watch = self.watches[key]
        if watch.type_slot is None:
            watch.type_slot, watch.takes = self._claim(1), takes
        return watch.type_slot

    def mark(self) -> Callable[[], None]:
        """What it returns forgets the arrays, sizes and streams since now, for a failed phase.

        That phase runs as Python and may well grow a list, which must not mean compiling again.
        """
        tables: list[dict[Any, Any]] = [
            self.addresses,
            self.mirrors,
            self.arrays,
            self.objects,
            self.made,
            self.streams,
        ]
        sizes, watched = list(map(len, tables)), len(self.watches)

        def forget() -> None:
            for table, size in zip(tables, sizes, strict=True):
                while len(table) > size:
                    table.popitem()
            self.written_mirrors.intersection_update(self.mirrors)
            self.written_arrays.intersection_update(self.arrays)
            for key in list(self.watches)[watched:]:
                if isinstance(key, tuple) and key[-1] == "size":
                    del self.watches[key]

        return forget

    def address_slot(self, key: Hashable, provider: Provider) -> int:
        if key not in self.addresses:
            self.addresses[key] = self._claim(1), provider
        return self.addresses[key][0]

    def scratch_slot(self, size: int = 0) -> int:
        key, least = ("scratch", len(self.addresses)), max(size, Bindings.SCRATCH)
        return self.address_slot(
            key, lambda model, slots: slots.own(key, np.zeros, max(model.n, least) + 1)
        )

    def stream_slot(self, name: str) -> int:
        """The first of the slots that hold the stream's state: four words, and a spare half."""
        if name not in self.streams:
            self.streams[name] = self._claim(6)
        return self.streams[name]

    def table_slot(self, exponent_slot: int | None, constant: float) -> int:
        """The first slot of a table of powers. The exponent is in a slot, or else constant."""
        key = exponent_slot, float(constant)
        if key not in self.tables:
            self.tables[key] = self._claim(power_table.SIZE)
        return self.tables[key]
