"""Functions that a rule makes as it runs, what they share with it, and `super()`."""

from dataclasses import dataclass, field
from types import CodeType, FunctionType
from typing import Any

from yardsale_mesa.engine.compiler.errors import ON_MODEL, Unsupported
from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen.bindings import MISSING
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.values.base import Value

DEFAULTS, KEYWORD_DEFAULTS, CELLS = 1, 2, 8  # Python's flags for the parts of a function


@dataclass(frozen=True, eq=False)
class Closure(Value):
    """A lambda, a comprehension or an inner function."""

    code: CodeType
    scope: dict[str, Any]
    extras: dict[int, Any] = field(default_factory=dict)
    what = "an inner function"
    stands_for = FunctionType


@dataclass(frozen=True, eq=False)
class OuterCell:
    """A variable of the function in which the rule was defined. It stands in for a `Box`."""

    context: Context
    cell: Any
    name: str

    @property
    def value(self) -> Any:
        cell = self.cell

        def contents(_model: Subject) -> Any:
            try:
                return cell.cell_contents
            except ValueError:
                return MISSING

        return self.context.fetch(id(cell), contents, self.name)

    def set(self, value: Any) -> None:
        raise Unsupported("assigns to a variable shared with another function", ON_MODEL)


@dataclass(frozen=True, eq=False)
class Super(Value):
    after: type
    receiver: Any
    what = "super()"

    def attribute(self, context: Context, name: str) -> Any:
        def inherited(receiver: Any) -> Any:
            if not hasattr(receiver, "inherited"):
                raise Unsupported("uses super() outside an agent's own method")
            return receiver.inherited(context, name, self.after)

        return context.apply(inherited, self.receiver)
