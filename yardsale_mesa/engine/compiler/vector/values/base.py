"""What every kind of value can be asked. Numbers, constants and tuples stand for themselves."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from yardsale_mesa.engine.compiler.errors import NeedsObjects, Unsupported
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.paths import Body, Mergeable


class Value(Mergeable):
    """A kind overrides what it can do. The rest is left to Python."""

    what = "something"
    instead = ""  # a rewrite that compiles
    refusal = Unsupported
    stands_for: type | None = None  # its type in Python, if that is always the same
    finding: Hashable = None  # set on a quick, partial version of something: see `Findings.in_full`

    def refuse(self, doing: str) -> Unsupported:
        return self.refusal(doing.format(self.what), self.instead, finding=self.finding)

    def attribute(self, context: Context, name: str) -> Any:
        """By default, a method of this class that is marked as the rules' to call."""
        if method := getattr(self, f"do_{name}", None):
            return Native(method, f"{name} of {self.what}")
        raise self.refuse(f"uses .{name} of {{}}")

    def has(self, context: Context, name: str) -> Mask:
        raise self.refuse(f"asks whether {{}} has .{name}")

    def assign(self, context: Context, name: str, value: Any) -> None:
        raise self.refuse(f"assigns to .{name} of {{}}")

    def item(self, context: Context, index: Any) -> Any:
        raise self.refuse("indexes {}")

    def set_item(self, context: Context, index: Any, value: Any) -> None:
        raise self.refuse("changes {}")

    def length(self, context: Context) -> int | Num:
        raise self.refuse("takes the length of {}")

    def each(self, context: Context, body: Body) -> Mask:
        """Run a loop over it, and return the lanes that reached the end."""
        raise self.refuse("loops over {}")

    def contains(self, context: Context, value: Any) -> Mask:
        raise self.refuse("uses `in` on {}")

    def truth(self, context: Context) -> Mask:
        raise self.refuse("tests the truth of {}")

    def operate(self, context: Context, op: Any, operands: tuple[Any, ...], in_place: bool) -> Any:
        """An operator of which this is an operand."""
        return NotImplemented

    def same(self, context: Context, other: Any) -> Mask:
        if isinstance(other, Value) and type(other) is type(self) and other is not self:
            raise self.refuse("uses `is` on {}")
        return other is self

    def call(self, context: Context, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        raise self.refuse("calls {}")

    def python_type(self) -> type:
        if self.stands_for is None:
            raise self.refuse("asks for the type of {}")
        return self.stands_for


class Container(Value):
    """What one cannot do in vectors, it may be able to do in place."""

    refusal = NeedsObjects


@dataclass(frozen=True, eq=False)
class Method(Value):
    function: Any
    receiver: Any
    what = "a method"

    def call(self, context: Context, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return context.call(self.function, self.receiver, *args, **keywords)


@dataclass(frozen=True, eq=False)
class Native(Value):
    """A function of the translator's, which takes the context and then definite arguments."""

    handler: Callable[..., Any]
    what: str = "a function"

    def call(self, context: Context, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        def definite(*values: Any) -> Any:
            named = dict(zip(keywords, values[len(args) :], strict=True))
            try:
                return self.handler(context, *values[: len(args)], **named)
            except TypeError as error:
                raise self.refuse("calls {} with these arguments") from error

        return context.apply(definite, *args, *keywords.values())
