"""Where an array's numbers are: in variables, if a rule made it, or in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.vector.codegen.context import Box, Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Num
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    NumberType,
)
from yardsale_mesa.engine.compiler.vector.values.sequences import (
    Index,
    pick,
)


def element(context: Context, value: Any, kind: type) -> Num:
    """A number as an array of this kind holds it."""
    number = context.code.lift(context.exactly(value))
    if kind is int and number.kind is float:
        number = context.code.lift(context.call(int, number))
    return Num(context.code, number.to(kind).ir, kind, dtype_of(kind))


@cache
def dtype_of(kind: type) -> NumberType:
    return NumberType.of(np.dtype(kind).type)


class Storage:
    kind: type
    narrower: NumberType | None = None  # if it is made of numbers like max(0, x)

    @property
    def dtype(self) -> NumberType:
        return self.narrower or dtype_of(self.kind)

    def load(self, context: Context, offset: Index) -> Num:
        raise NotImplementedError

    def store(self, context: Context, offset: Index, value: Num) -> None:
        raise NotImplementedError


class Variables(Storage):
    def __init__(self, context: Context, values: list[Num], kind: type) -> None:
        self.kind, self.loop = kind, context.loop
        self.boxes = [Box(context, value, k) for k, value in enumerate(values)]
        self.check: Callable[[bool], None] | None = None  # once it has been handed on
        self.handed_on = False

    def load(self, context: Context, offset: Index) -> Num:
        if self.check:
            self.check(False)
        return pick(context, [box.value for box in self.boxes], offset).typed(self.dtype)

    def store(self, context: Context, offset: Index, value: Num) -> None:
        if self.check:
            self.check(True)
        for k in [offset] if isinstance(offset, int) else range(len(self.boxes)):
            with context.where(isinstance(offset, int) or offset.eq(k)):
                self.boxes[k].set(value)


@dataclass(frozen=True, eq=False)
class InMemory(Storage):
    kind: type
    pointers: list[Any]  # for each lane
    check: Callable[[bool], None]  # called before each load, and with True before each store
    owner: Any = None

    def load(self, context: Context, offset: Index) -> Num:
        self.check(False)
        return context.memory.read(self.pointers, self.kind, offset).typed(self.dtype)

    def store(self, context: Context, offset: Index, value: Num) -> None:
        self.check(True)
        context.memory.write(self.pointers, value, offset, context.mask)


class Scratch(Storage):
    """A new array that is too large for variables. Each place in the code has its own memory."""

    def __init__(self, context: Context, size: int, kind: type = float) -> None:
        context.code.require_serial()
        self.kind, self.loop, self.handed_on = kind, context.loop, False
        self.check: Callable[[bool], None] | None = None
        self._slot = context.bindings.scratch_slot(size)

    def load(self, context: Context, offset: Index) -> Num:
        if self.check:
            self.check(False)
        pointers = context.memory.shared(self._slot, self.kind)
        return context.memory.read(pointers, self.kind, offset).typed(self.dtype)

    def store(self, context: Context, offset: Index, value: Num) -> None:
        if self.check:
            self.check(True)
        pointers = context.memory.shared(self._slot, self.kind)
        context.memory.write(pointers, value, offset, context.mask)
