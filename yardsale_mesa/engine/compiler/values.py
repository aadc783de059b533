"""What a variable can hold while a rule is translated, besides a `Num` or a constant."""

from dataclasses import dataclass
from types import FunctionType
from typing import Any

from yardsale_mesa.engine.compiler.emitter import KINDS, Cell, Mask, Num

UNBOUND = object()  # a variable that was not assigned on this path
UNSTABLE = object()  # a variable that a loop fills with something other than numbers


@dataclass(frozen=True)
class AgentRef:
    role: int  # 0 for the only agent or a meeting's first, 1 for its second
    classes: tuple[type, ...]  # it is an instance of exactly one of these


@dataclass(frozen=True)
class ModelRef:
    pass


@dataclass(frozen=True)
class StreamRef:
    name: str  # the model's attribute that holds it
    cls: type


@dataclass(frozen=True, eq=False)
class Method:
    function: FunctionType
    receiver: Any


@dataclass(frozen=True, eq=False)
class Either:
    """One of two things that no single `Num` can stand for."""

    condition: Num
    if_true: Any
    if_false: Any


@dataclass(frozen=True, eq=False)
class Range:
    start: Any
    stop: Any
    step: Any


@dataclass(frozen=True, eq=False)
class Cursor:
    """An iterator over a range, or over the indices of `items`."""

    position: Cell
    bounds: Range
    items: tuple[Any, ...] | None = None


def is_number(value: Any) -> bool:
    return isinstance(value, Num) or type(value) in KINDS


def kind_of(number: Any) -> type:
    return number.kind if isinstance(number, Num) else KINDS[type(number)]


def widest(*kinds: type) -> type:
    return max(kinds, key=(bool, int, float).index)


Path = tuple[Mask, Any]  # something that holds where the mask does
