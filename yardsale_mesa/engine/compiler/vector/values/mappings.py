"""Dicts with constant keys, to look things up in, and sets, to ask what is in them.

These suit the vector lanes. One that a rule does more with is held in full: see `growing`.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from yardsale_mesa.engine.compiler.errors import KEEP_ON_MODEL
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask
from yardsale_mesa.engine.compiler.vector.codegen.masks import any_of, negate
from yardsale_mesa.engine.compiler.vector.codegen.paths import Body, is_constant
from yardsale_mesa.engine.compiler.vector.values import growing
from yardsale_mesa.engine.compiler.vector.values.base import Container, Value
from yardsale_mesa.engine.compiler.vector.values.sequences import Fixed


@dataclass(frozen=True, eq=False)
class Mapping(Container):
    getters: dict[Any, Any]  # each a function that gives the value
    finding: Hashable = None
    instead: str = KEEP_ON_MODEL
    what = "a dict"
    stands_for = dict

    def _look_up(self, context: Context, key: Any, otherwise: Callable[[], Any]) -> Any:
        cases = [
            (context.truth(context.operate(operator.eq, key, own)), getter)
            for own, getter in self.getters.items()
        ]
        return context.cases([*cases, (negate(any_of(mask for mask, _ in cases)), otherwise)])

    def item(self, context: Context, index: Any) -> Any:
        return self._look_up(context, index, context.dead_end)

    def do_get(self, context: Context, key: Any, default: Any = None) -> Any:
        return self._look_up(context, key, lambda: default)

    def do_keys(self, context: Context) -> tuple[Any, ...]:
        return tuple(self.getters)

    def do_values(self, context: Context) -> tuple[Any, ...]:
        return tuple(getter() for getter in self.getters.values())

    def do_items(self, context: Context) -> tuple[Any, ...]:
        return tuple((key, getter()) for key, getter in self.getters.items())

    def length(self, context: Context) -> int:
        return len(self.getters)

    def truth(self, context: Context) -> Mask:
        return bool(self.getters)

    def contains(self, context: Context, value: Any) -> Mask:
        return Fixed(tuple(self.getters)).contains(context, value)

    def each(self, context: Context, body: Body) -> Mask:
        return Fixed(tuple(self.getters)).each(context, body)


@dataclass(frozen=True, eq=False)
class Members(Container):
    items: Any
    finding: Hashable = None
    what, instead = "a set", KEEP_ON_MODEL

    def do_update(self, context: Context, constants: frozenset[Any]) -> None:
        """Python builds a set of constants so."""
        if self.items != [] or not isinstance(constants, frozenset):
            raise self.refuse("changes {}")
        self.items.extend(sorted(constants, key=repr))

    def contains(self, context: Context, value: Any) -> Mask:
        return Fixed(tuple(self.items)).contains(context, value)


def new_dict(context: Context, keys: Sequence[Any], values: Sequence[Any]) -> Value:
    if context.site in context.findings.in_full or not all(map(is_key, keys)):
        return growing.made(dict, context, tuple(zip(keys, values, strict=True)))
    getters = {key: partial(tuple(values).__getitem__, k) for k, key in enumerate(keys)}
    return Mapping(getters, context.site)


def new_set(context: Context, items: list[Any]) -> Value:
    if context.site in context.findings.in_full:
        return growing.made(set, context, tuple(items))
    return Members(items, context.site)


def is_key(key: Any) -> bool:
    return (
        all(map(is_key, key)) if type(key) is tuple else is_constant(key) or isinstance(key, type)
    )
