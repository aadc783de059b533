"""The model: its numbers, which rules may also write, its methods, and its agents by position."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from yardsale_mesa.engine.compiler.errors import Retry, Unsupported
from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen.bindings import THE_MODEL, Entry, Lookup
from yardsale_mesa.engine.compiler.vector.codegen.context import EXACT, Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import KINDS, Cell, Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.forms import Number, to_keep
from yardsale_mesa.engine.compiler.vector.codegen.paths import is_number
from yardsale_mesa.engine.compiler.vector.restated import standard as standard_prelude
from yardsale_mesa.engine.compiler.vector.transfer.holders import MODEL, Name
from yardsale_mesa.engine.compiler.vector.transfer.surveys import CONTAINERS
from yardsale_mesa.engine.compiler.vector.values import attributes
from yardsale_mesa.engine.compiler.vector.values.arrays import Array
from yardsale_mesa.engine.compiler.vector.values.base import Method, Value
from yardsale_mesa.engine.compiler.vector.values.census import CensusRef
from yardsale_mesa.engine.compiler.vector.values.instances import look_up, member, raw, refuse_hooks
from yardsale_mesa.engine.compiler.vector.values.sequences import Index, Items
from yardsale_mesa.engine.compiler.vector.values.streams import StreamRef
from yardsale_mesa.engine.streams import RuleGenerator, RuleRandom
from yardsale_mesa.state.columns import Parameter
from yardsale_mesa.state.yielding import Yielding

STEADY = ("time", "scenario")  # descriptors that nothing changes while compiled code runs
_CENSUS = (
    "Read self.model.census, which has gini, mean(), quantile(), rank(), poorest and richest as "
    "they were at the start of the phase"
)
_INSTEAD = {
    "gini": "Read self.model.census.gini, which is the Gini at the start of the phase",
    **dict.fromkeys(("wealth", "risk", "column", "active", "by_class"), _CENSUS),
    "agents_by_type": "Write [a for a in self.model.agents if type(a) is ...]",
    "datacollector": "Keep the number on the model, and give the collector a reporter for it",
}


@lru_cache(maxsize=256)
def _interned(number: int) -> int:
    """`Slots` tells by identity that nothing has changed."""
    return number


def _agent_count(model: Subject) -> int:
    return _interned(len(model._yardsale.table.agents))


@dataclass(frozen=True)
class ModelRef(Value):
    what = "the model"

    def attribute(self, context: Context, name: str) -> Any:
        cls: Any = type(context.model)
        refuse_hooks(cls)
        found = look_up(context, cls, name)
        if name in _INSTEAD and found is raw(cls._original, name):
            raise Unsupported(f"uses model.{name}", _INSTEAD[name])
        if name == "network" and found is raw(cls._original, name):
            return NetworkRef() if context.layout.networked else None
        if name == "n":  # the layout does not fix it, and the property is slow to ask
            return context.fetch("n", _agent_count, "model.n")
        if name == "agents":
            return Everyone()
        if Name(MODEL, name) in context.findings.in_full:
            of_class = partial(member, context, self, cls, name)
            return attributes.get(context, _OnlyRow(context), Name(MODEL, name), of_class)
        if name in STEADY or isinstance(found, Parameter) or not hasattr(found, "__get__"):
            return model_value(context, name)
        if context.holds(("own", name), lambda model: name in vars(model)):
            return model_value(context, name)
        if isinstance(found, Yielding) and not context.holds((found, "is taken"), found.is_taken):
            return CensusRef() if name == "census" else model_value(context, name)
        return member(context, self, cls, name)

    def inherited(self, context: Context, name: str, after: type) -> Any:
        return member(context, self, type(context.model), name, after)

    def has(self, context: Context, name: str) -> Mask:
        if isinstance(raw(type(context.model), name), property):
            return super().has(context, name)
        if Name(MODEL, name) in context.findings.in_full and not hasattr(type(context.model), name):
            return attributes.has(context, _OnlyRow(context), Name(MODEL, name))
        return context.holds(("has", name), lambda model: hasattr(model, name))

    def assign(self, context: Context, name: str, value: Any) -> None:
        if Name(MODEL, name) in context.findings.in_full:
            return attributes.assign(context, _OnlyRow(context), Name(MODEL, name), value)
        context.apply(partial(_assign, context, name), value)

    def truth(self, context: Context) -> Mask:
        return True

    def same(self, context: Context, other: Any) -> Mask:
        return isinstance(other, ModelRef)


class _OnlyRow(attributes.Holder):
    def __init__(self, context: Context) -> None:
        self.who = context.first_row


class NetworkRef(Value):
    """A rule can ask whether there is one."""

    what = "model.network"
    instead = "Use self.neighbors, self.connect(other) and self.disconnect(other)"

    def truth(self, context: Context) -> Mask:
        return True


class Everyone(Items):
    what, instead, endless = "model.agents", "Loop over them, or make a list of them", True
    stands_for = Sequence

    def attribute(self, context: Context, name: str) -> Any:
        if name in ("get", "agg", "select", "sort"):
            method = Method(getattr(standard_prelude, f"agents_{name}"), self)
            return method if name in ("get", "agg") else _Selecting(method)
        return super().attribute(context, name)

    def length(self, context: Context) -> Num:
        return context.memory.n

    def at(self, context: Context, index: Index) -> Any:
        return context.agent_at(context.code.lift(index))


@dataclass(frozen=True, eq=False)
class Selection(Everyone):
    """An AgentSet made from another. It is held as a list, but has none of a list's methods."""

    agents: Any
    what = "an AgentSet"

    def length(self, context: Context) -> Num:
        return self.agents.length(context)

    def at(self, context: Context, index: Index) -> Any:
        return self.agents.at(context, index)


@dataclass(frozen=True, eq=False)
class _Selecting(Value):
    method: Method
    what = "a method"

    def call(self, context: Context, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return context.apply(Selection, self.method.call(context, args, keywords))


def model_value(context: Context, name: str) -> Any:
    is_held = isinstance(raw(type(context.model), name), Parameter) and name in vars(context.model)
    key, getter = ("model", name), (Entry if is_held else Lookup)(THE_MODEL, name)
    value = context.bindings.watch(key, getter, context.model)
    if name in ("random", "rng") and type(value) in (RuleRandom, RuleGenerator):
        return StreamRef(name, type(value))
    if type(value) in CONTAINERS and name in vars(context.model):
        context.findings.remedies[key] = Name(MODEL, name)
    if (number := context.findings.written.get(name)) is None:
        return context.fetch(key, getter, f"model.{name}")
    return number.unpack(context, [cell.get() for cell in _cells(context, key, number)])


def _cells(context: Context, key: Hashable, number: Number) -> list[Cell]:
    bindings, slot_cell = context.bindings, context.memory.slot_cell
    cells = [slot_cell(bindings.number_slot(key, number.kind), number.kind)]
    return (
        [*cells, slot_cell(bindings.type_slot(key, number.takes), int)] if number.varies else cells
    )


def _assign(context: Context, name: str, value: Any) -> None:
    model, written = context.model, context.findings.written
    refuse_hooks(type(model))
    key = "model", name
    present = context.bindings.watch(key, Lookup(THE_MODEL, name), model)
    if isinstance(value, Array) and value.is_all_of(key):
        return  # after an operator in place
    found = look_up(context, type(model), name)
    if (
        context.holds(("declared", name), lambda model: name in model._yardsale.parameters)
        or name in ("mcs", "steps", "compile", "seed", "rng", "random", "pairing", "datacollector")
        or (hasattr(found, "__get__") and not isinstance(found, Yielding))
    ):
        raise Unsupported(
            f"assigns to model.{name}, which is checked whenever it is set",
            "Set it in the model's redistribute() instead",
        )
    refusal = Unsupported(f"assigns to model.{name}", finding=Name(MODEL, name))
    if type(present) not in KINDS or not is_number(value):
        raise refusal
    [given] = to_keep(context, value).alternatives
    number = written.get(name, Number.of(type(present))).join(given)
    may_round = KINDS[type(present)] is int and (number.kind is float or abs(present) >= 2**63)
    if may_round and not context.holds((name, "fits"), lambda m: abs(getattr(m, name)) <= EXACT):
        raise refusal
    if written.get(name) != number:
        written[name] = number
        raise Retry
    context.code.require_serial()
    for cell, word in zip(_cells(context, key, number), number.pack(context, value), strict=True):
        cell.set(word, context.mask)
