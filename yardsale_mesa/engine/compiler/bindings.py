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

from yardsale_mesa.columns import Column, Parameter
from yardsale_mesa.engine.compiler.emitter import KINDS, Trait
from yardsale_mesa.engine.streams import get_words, set_words

Getter = Callable[[Any], Any]  # from the model, which is never held on to
MISSING = object()
_BUILT_IN = (
    *(type(None), str, frozenset, range, Enum, type, ModuleType, property, Column, Parameter),
    *(FunctionType, BuiltinFunctionType, MethodType, np.ufunc, type(np.clip)),
)


@dataclass(frozen=True)
class Exactly:
    """Wraps a value that the code depends on in full."""

    value: Any


def is_built_in(value: Any) -> bool:
    return isinstance(value, _BUILT_IN) or value is MISSING


def _signature(value: Any) -> Any:
    """The part of a value that the code depends on."""
    kind = type(value)
    if kind in KINDS:
        return kind
    if kind is tuple:
        return kind, len(value)
    return (kind, value) if kind is Exactly or is_built_in(value) else kind


@dataclass
class Lessons:
    """What earlier attempts at a translation found out."""

    written: dict[str, type] = field(default_factory=dict)  # model attributes, and their kind
    loop_variables: dict[Hashable, tuple[type, Trait] | None] = field(default_factory=dict)
    exact_powers: bool = False


class Bindings:
    def __init__(self, lessons: Lessons) -> None:
        self.lessons = lessons
        self._watched: dict[Hashable, tuple[Getter, Any]] = {}
        self._numbers: dict[Hashable, tuple[int, type]] = {}
        self._streams: dict[str, int] = {}
        self.size = 0

    def watch(self, key: Hashable, getter: Getter, model: Any) -> Any:
        """The value now. The code holds for as long as its signature stays the same."""
        value = getter(model)
        self._watched.setdefault(key, (getter, _signature(value)))
        return value

    def number_slot(self, key: Hashable, kind: type) -> int:
        if key not in self._numbers:
            self._numbers[key] = self.size, kind
            self.size += 1
        return self._numbers[key][0]

    def stream_slot(self, name: str) -> int:
        """The first of the four slots that hold the stream's state."""
        if name not in self._streams:
            self._streams[name] = self.size
            self.size += 4
        return self._streams[name]

    def read(self, model: Any) -> np.ndarray | None:
        """The slots' contents for this model, or None if the code no longer holds."""
        words = np.empty(self.size, np.int64)
        floats, numbers = words.view(np.float64), self._numbers
        try:
            for key, (getter, expected) in self._watched.items():
                value = getter(model)
                if _signature(value) != expected:
                    return None
                if key in numbers:
                    slot, kind = numbers[key]
                    (floats if kind is float else words)[slot] = value
        except (OverflowError, ValueError):  # a huge integer, or arrays that do not compare
            return None
        for name, slot in self._streams.items():
            words[slot : slot + 4] = get_words(getattr(model, name)).view(np.int64)
        return words

    def write_back(self, model: Any, before: np.ndarray, after: np.ndarray) -> None:
        """Hand to the model what the rules wrote to its attributes and drew from its streams."""
        for name in self.lessons.written:
            slot, kind = self._numbers.get(("model", name), (0, None))
            if kind and before[slot] != after[slot]:
                source = after.view(np.float64) if kind is float else after
                setattr(model, name, kind(source[slot]))
        for name, slot in self._streams.items():
            set_words(getattr(model, name), after[slot : slot + 4].view(np.uint64))
