"""What a variable holds on each of the paths that lead to a place in the code."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from yardsale_mesa.engine.compiler.vector.codegen.emitter import KINDS, Mask, Num

Path = tuple[Mask, Any]  # something that holds where the mask does
Body = Callable[[Any], Mask]  # one round of a loop. It returns the lanes that go on to the next


class Mark(Enum):
    UNBOUND = "a variable that was not assigned on this path"
    UNSTABLE = "a variable that a loop fills with something that cannot be carried along"
    ABSENT = "an attribute that this agent does not have"


UNBOUND, UNSTABLE, ABSENT = Mark


class Mergeable:
    """Anything but a number, a constant or a tuple: see `values`."""

    def blend(self, context: Any, condition: Num, other: Any) -> Any:
        """One value that is this where the condition holds and `other` elsewhere, if there is."""
        return self if type(other) is type(self) and other == self else NotImplemented

    def alternative(self, context: Any) -> Any:
        """How it is held in machine words (see `forms`), if it can be."""
        return None


@dataclass(frozen=True, eq=False)
class Either:
    """One of several things that no single value can stand for."""

    paths: list[Path]


def is_number(value: Any) -> bool:
    return isinstance(value, Num) or type(value) in KINDS


def is_constant(value: Any) -> bool:
    return type(value) in KINDS or value is None or isinstance(value, str | Enum)


def kind_of(number: Any) -> type:
    return number.kind if isinstance(number, Num) else KINDS[type(number)]


def widest(*kinds: type) -> type:
    return max(kinds, key=(bool, int, float).index)


def paths_of(value: Any) -> list[Path]:
    return value.paths if isinstance(value, Either) else [(True, value)]
