"""How a value of varying type is held in machine words.

A loop carries its variables so, a list of varying length its items, and an agent its ordinary
attributes. A form lists what the value can be. If that is several things, its first word says
which. Forms are learnt: one that proves too narrow is widened, and the translation starts again.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

from yardsale_mesa.engine.compiler.errors import NeedsObjects
from yardsale_mesa.engine.compiler.vector.codegen.bindings import is_built_in
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import KINDS, Num
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    ARRAY,
    BITS,
    NumberType,
)
from yardsale_mesa.engine.compiler.vector.codegen.paths import (
    UNSTABLE,
    Mergeable,
    is_number,
    paths_of,
    widest,
)
from yardsale_mesa.usercode.plain_objects import is_agent_class, is_named_tuple, is_plain


class Alternative:
    """One of the things that a value can be."""

    key: Hashable  # those with equal keys can be joined
    kinds: tuple[type, ...] = ()

    @property
    def are_types(self) -> tuple[bool, ...]:
        """Which of its words only say a number's type, and so play no part in equality."""
        return (False,) * len(self.kinds)

    def join(self, other: Any) -> "Alternative":
        return self

    def pack(self, context: Context, value: Any) -> list[Any]:
        return []

    def unpack(self, context: Context, words: list[Num]) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Number(Alternative):
    """If its type in Python varies, a second word has that: see `number_types`."""

    kind: type
    sure: int
    possible: int
    rough: bool = False
    key = "number"

    @classmethod
    def of(cls, number: Any) -> "Number":
        """Of a `Num`, or of a type of Python's."""
        if isinstance(number, Num):
            return cls(number.kind, number.python.sure, number.python.possible, number.rough)
        return cls(KINDS[number], BITS[number], BITS[number])

    @property
    def varies(self) -> bool:
        return self.sure != self.possible

    @property
    def kinds(self) -> tuple[type, ...]:  # type: ignore[override]
        return (self.kind, int) if self.varies else (self.kind,)

    @property
    def are_types(self) -> tuple[bool, ...]:
        return (False, True) if self.varies else (False,)

    def join(self, other: "Number") -> "Number":
        bits = self.sure & other.sure, self.possible | other.possible
        return Number(widest(self.kind, other.kind), *bits, self.rough or other.rough)

    def pack(self, context: Context, value: Any) -> list[Any]:
        number = context.widen(value, self.kind)
        return [number, number.python.word] if self.varies else [number]

    def unpack(self, context: Context, words: list[Num]) -> Num:
        python = NumberType(self.sure, self.possible, words[1] if self.varies else None)
        return words[0].typed(python).roughened(self.rough)

    def takes(self, python_type: type) -> bool:
        return python_type in KINDS and self.join(Number.of(python_type)) == self


@dataclass(frozen=True)
class Constant(Alternative):
    key: tuple[type, Any]

    def unpack(self, context: Context, words: list[Any]) -> Any:
        return self.key[1]


@dataclass(frozen=True)
class Agent(Alternative):
    key = "agent"
    kinds = (int,)

    def pack(self, context: Context, value: Any) -> list[Any]:
        return [value.row(context)]

    def unpack(self, context: Context, words: list[Num]) -> Any:
        return context.agent_at(words[0])


@dataclass(frozen=True)
class HeldInstance(Alternative):
    cls: type
    kinds = (int,)

    @property
    def key(self) -> Hashable:  # type: ignore[override]
        return self.cls

    def pack(self, context: Context, value: Any) -> list[Any]:
        return [value.who]

    def unpack(self, context: Context, words: list[Num]) -> Any:
        return context.object_at(self.cls, words[0])


@dataclass(frozen=True)
class Tuple(Alternative):
    items: tuple["Form", ...]
    cls: Any = tuple  # or a named one

    @property
    def key(self) -> Hashable:  # type: ignore[override]
        return self.cls, len(self.items)

    @property
    def kinds(self) -> tuple[type, ...]:  # type: ignore[override]
        return tuple(kind for form in self.items for kind in form.kinds)

    @property
    def are_types(self) -> tuple[bool, ...]:
        return tuple(flag for form in self.items for flag in form.are_types)

    def join(self, other: "Tuple") -> "Tuple":
        return Tuple(tuple(map(Form.join, self.items, other.items)), self.cls)

    def pack(self, context: Context, value: Any) -> list[Any]:
        return [
            w
            for form, item in zip(self.items, getattr(value, "items", value), strict=True)
            for w in form.pack(context, item)
        ]

    def unpack(self, context: Context, words: list[Num]) -> Any:
        items = tuple(form.unpack(context, own) for form, own in shared_out(self.items, words))
        return items if self.cls is tuple else context.named_tuple(self.cls, items)


def shared_out(parts: Iterable[Any], words: list[Any]) -> Iterator[tuple[Any, list[Any]]]:
    start = 0
    for part in parts:
        yield part, words[start : start + len(part.kinds)]
        start += len(part.kinds)


@dataclass(frozen=True)
class Form:
    alternatives: tuple[Alternative, ...] = ()

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {alternative.key: place for place, alternative in enumerate(self.alternatives)}

    @cached_property
    def kinds(self) -> tuple[type, ...]:
        own = (kind for alternative in self.alternatives for kind in alternative.kinds)
        return (*[int] * (len(self.alternatives) > 1), *own)

    @cached_property
    def are_types(self) -> tuple[bool, ...]:
        own = (flag for alternative in self.alternatives for flag in alternative.are_types)
        return (*[False] * (len(self.alternatives) > 1), *own)

    @cached_property
    def as_key(self) -> list[int]:
        """The order of its words in a dict's entry: first those that are compared."""
        return sorted(range(len(self.kinds)), key=self.are_types.__getitem__)

    @property
    def number(self) -> Number | None:
        """If it is always one."""
        return (
            only
            if len(self.alternatives) == 1 and isinstance(only := self.alternatives[0], Number)
            else None
        )

    def join(self, other: "Form") -> "Form":
        joined = {alternative.key: alternative for alternative in self.alternatives}
        for new in other.alternatives:
            joined[new.key] = joined[new.key].join(new) if new.key in joined else new
        return Form(tuple(joined.values()))

    def walk(self) -> Iterator[Alternative]:
        """Its alternatives, and those of its tuples' items."""
        for alternative in self.alternatives:
            yield alternative
            for form in getattr(alternative, "items", ()):
                yield from form.walk()

    @property
    def has_objects(self) -> bool:
        return any(isinstance(one, HeldInstance) for one in self.walk())

    @property
    def is_by_address(self) -> bool:
        """Whether Python hashes it by its address, so that a set's order is no one's to rely on."""
        return all(isinstance(one, Agent | HeldInstance) for one in self.alternatives)

    def allows(self, constant: Any) -> bool:
        """Anywhere in it."""
        return any(one.key == (type(constant), constant) for one in self.walk())

    def _words(self, place: int, own: list[Any]) -> list[Any]:
        if len(self.alternatives) == 1:
            return own
        groups = ([k(0) for k in alternative.kinds] for alternative in self.alternatives)
        return [
            place,
            *(w for k, group in enumerate(groups) for w in (own if k == place else group)),
        ]

    def pack(self, context: Context, value: Any) -> list[Num]:
        packed: list[Num] = []
        for mask, definite in paths_of(value):
            place = self.places[_alternative(context, definite).key]
            with context.where(mask):
                words = self._words(place, self.alternatives[place].pack(context, definite))
            lifted = list(map(context.code.lift, words, self.kinds))
            if packed:
                condition = context.code.lift(mask)
                lifted = [
                    context.code.select(condition, *pair)
                    for pair in zip(lifted, packed, strict=True)
                ]
            packed = lifted
        return packed

    def unpack(self, context: Context, words: list[Num]) -> Any:
        if not self.alternatives:
            context.dead_end()
        if len(self.alternatives) == 1:
            return self.alternatives[0].unpack(context, words)
        parts = enumerate(shared_out(self.alternatives, words[1:]))
        return context.merge(
            [(words[0].eq(k), part.unpack(context, own)) for k, (part, own) in parts]
        )


_UNSTABLE = Constant((type(UNSTABLE), UNSTABLE))


def _alternative(context: Context, value: Any) -> Alternative:
    if is_number(value):
        return Number.of(value if isinstance(value, Num) else type(value))
    if type(value) is tuple:
        return Tuple(tuple(form_of(context, item) for item in value))
    if isinstance(value, Mergeable):
        return value.alternative(context) or _UNSTABLE
    return Constant((type(value), value)) if is_built_in(value) else _UNSTABLE


def form_of(context: Context, value: Any) -> Form:
    return reduce(Form.join, (Form((_alternative(context, v),)) for _, v in paths_of(value)))


def key_of_python(value: Any) -> Any:
    if type(value) in KINDS:
        return Number.key
    if type(value) is tuple or is_named_tuple(type(value)):
        return type(value), len(value)
    if is_agent_class(type(value)):
        return Agent.key
    if is_built_in(value):
        return type(value), value
    cls: Any = type(value)
    return cls if is_plain(cls) else None


def form_of_python(values: Iterable[Any], world: Any) -> Form:
    """What these values have been. It allows UNSTABLE if one cannot be held in words."""
    groups: dict[Hashable, list[Any]] = {}
    for value in values:
        groups.setdefault(key_of_python(value), []).append(value)
    found: list[Alternative] = []
    for key, group in groups.items():
        if key == Number.key:
            types = sorted(set(map(type, group)), key=str)
            found.append(reduce(Number.join, map(Number.of, types)))
        elif key == Agent.key:
            found.append(
                Agent() if all(agent._table is world.table for agent in group) else _UNSTABLE
            )
        elif isinstance(key, type):
            found.append(HeldInstance(key))
            list(map(world.row_of, group))
        elif key and isinstance(group[0], tuple):
            items = tuple(form_of_python(v, world) for v in zip(*group, strict=True))
            found.append(Tuple(items, type(group[0])))
        else:
            found.append(_UNSTABLE if key is None else Constant((type(group[0]), group[0])))
    return reduce(Form.join, (Form((one,)) for one in found), Form())


def to_keep(context: Context, value: Any) -> Form:
    """The form of a value that Python will get back."""
    form = form_of(context, value)
    for number in (one for one in form.walk() if isinstance(one, Number)):
        if number.rough:
            context.need_exact_powers()
        if number.possible & ARRAY:
            raise NeedsObjects(
                "keeps what np.where gives for single numbers, an array with no dimensions",
                "Convert it with float(), or write `a if condition else b`",
            )
    return form


def learn(context: Context, key: Hashable, *forms: Form) -> bool:
    """Widen what is known under this key. False if the code so far was made for less."""
    known = context.findings.forms.get(key, Form())
    if (wider := reduce(Form.join, forms, known)) != known:
        context.findings.forms[key], context.findings.stale = wider, True
    return wider == known
