"""Calls and operators on every kind of value. Each Python function that a rule calls is inlined."""

import dataclasses
import inspect
import operator
from collections.abc import Callable
from enum import Enum
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from yardsale_mesa.engine import streams
from yardsale_mesa.engine.compiler.errors import NeedsObjects, Unsupported
from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector import tail_calls
from yardsale_mesa.engine.compiler.vector.codegen.bindings import (
    MISSING,
    Lookup,
    is_built_in,
)
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.masks import any_of, negate
from yardsale_mesa.engine.compiler.vector.codegen.paths import Body, is_constant, is_number
from yardsale_mesa.engine.compiler.vector.frame import Activation, is_restated
from yardsale_mesa.engine.compiler.vector.instructions import Variables
from yardsale_mesa.engine.compiler.vector.library import arithmetic, arrays, builtins, scalars
from yardsale_mesa.engine.compiler.vector.restated import draws as draw_prelude
from yardsale_mesa.engine.compiler.vector.values import (
    closures,
    lists,
    neighbours,
    objects,
    outside,
    tuples,
)
from yardsale_mesa.engine.compiler.vector.values.agents import AgentRef
from yardsale_mesa.engine.compiler.vector.values.arrays import elementwise
from yardsale_mesa.engine.compiler.vector.values.base import Method, Native, Value
from yardsale_mesa.engine.compiler.vector.values.closures import Closure, OuterCell
from yardsale_mesa.engine.compiler.vector.values.numeric import Numeric
from yardsale_mesa.engine.compiler.vector.values.sequences import Fixed, Once, as_value
from yardsale_mesa.usercode import origin
from yardsale_mesa.usercode.plain_objects import is_named_tuple, is_plain

_UNUSUAL_DRAW = (
    "draws with arguments that only Python handles",
    "Keep a Poisson mean and a binomial count to 500, a beta's shapes to 0.1 or more, and a range "
    "to steps of 1 and a length of 2**32",
)
HANDLERS: dict[Any, Callable[..., Any]] = {
    **scalars.HANDLERS,
    **arrays.HANDLERS,
    **builtins.HANDLERS,
    draw_prelude.next_half_word: lambda context, stream: stream.half_word(context),
    streams.leave_to_python: lambda context: context.dead_end(_UNUSUAL_DRAW),
    streams.Stream._unit: lambda context, stream: stream.unit(context),
}
_BIRTH_AND_DEATH = "Keep the agent, and give it a newcomer's values"


class Translator(Context):
    fetch = outside.fetch
    elementwise = elementwise
    new_list = lists.new_list

    def agent_at(self, row: Num) -> AgentRef:
        """Whatever the number, it is some agent's row, so that no other memory is touched."""
        self.code.require_serial()
        return AgentRef(self.code.select((row >= 0) & (row < self.memory.n), row, 0), self.classes)

    def object_at(self, cls: type, row: Num) -> objects.HeldObject:
        return objects.HeldObject(self, cls, row)

    def named_tuple(self, cls: type, items: tuple[Any, ...]) -> tuples.Record:
        return tuples.Record(cls, items)

    def truth(self, value: Any) -> Mask:
        return self.apply(self._truth, value)

    def _truth(self, value: Any) -> Mask:
        if isinstance(value, Num):
            return self.exactly(value).to(bool).typed(None)
        return value.truth(self) if isinstance(value, Value) else bool(value)

    def attribute(self, owner: Any, name: str) -> Any:
        return self.apply(partial(self._attribute, name), owner)

    def _attribute(self, name: str, owner: Any) -> Any:
        if owner is object and name == "__setattr__":
            return Native(objects.set_directly, name)
        if isinstance(owner, ModuleType | type):
            label = f"{owner.__name__}.{name}"
            return self.fetch((owner, name), Lookup(owner, name), label)
        if isinstance(owner, Enum) and name in ("name", "value"):
            return self.fetch((type(owner), owner.name, name), lambda _: getattr(owner, name), name)
        if is_number(owner) and name == "item":
            return Method(Native(scalars.item, name), owner)
        if owner is None or (
            is_number(owner) and not hasattr(0.0, name) and scalars.is_numpy(self, owner) is False
        ):
            self.dead_end()
        return as_value(owner).attribute(self, name)

    def operate(self, op: Callable[..., Any], *operands: Any, in_place: bool = False) -> Any:
        return self.apply(partial(self._operate, op, in_place), *operands)

    def _operate(self, op: Callable[..., Any], in_place: bool, *operands: Any) -> Any:
        if op is operator.not_:
            return scalars.plain(negate(self._truth(*operands)))
        if op is operator.is_:
            return self._same(*operands)
        if op is operator.contains:
            items, value = operands
            if isinstance(items, frozenset):
                items = tuple(sorted(items, key=repr))
            both_text = isinstance(items, str) and isinstance(value, str)
            return value in items if both_text else as_value(items).contains(self, value)
        values: list[Any] = [
            Fixed(x) if type(x) is tuple else x for x in operands if isinstance(x, Value | tuple)
        ]
        for value in sorted(values, key=lambda one: not isinstance(one, Numeric)):
            if (result := value.operate(self, op, operands, in_place)) is not NotImplemented:
                return result
        if not values:
            return (arithmetic.binary if len(operands) == 2 else arithmetic.unary)(
                self, op, *operands
            )
        unlike = any(map(is_constant, operands)) and not isinstance(values[0], objects.Object)
        if op in (operator.eq, operator.ne) and unlike:
            return op is operator.ne
        if any(operand is None for operand in operands):
            self.dead_end()
        raise values[0].refuse(f"uses the operator {op.__name__.strip('_')} on {{}}")

    def _same(self, a: Any, b: Any) -> Mask:
        for one, other in ((a, b), (b, a)):
            if isinstance(one, Value):
                return one.same(self, other)
        if any(is_built_in(side) and not isinstance(side, str) for side in (a, b)):
            return a is b
        if type(a) is type(b) is bool:
            return a is b
        raise Unsupported("compares values with `is`", "Use ==")

    def call(self, callee: Any, *args: Any, **keywords: Any) -> Any:
        return self.apply(lambda function: self._call(function, args, keywords), callee)

    def _call(self, callee: Any, args: tuple[Any, ...], keywords: Variables) -> Any:
        if isinstance(callee, Closure):
            return self._inline_closure(callee, args, keywords)
        if isinstance(callee, Value):
            return callee.call(self, args, keywords)
        if callee is None or is_number(callee):
            self.dead_end()
        if isinstance(callee, MethodType) and isinstance(callee.__self__, type):
            return self.call(callee.__func__, callee.__self__, *args, **keywords)
        is_pure = callee in scalars.HANDLERS and callee not in scalars.INSTRUCTIONS
        if is_pure and not keywords and all(map(is_constant, args)):
            return arithmetic.fold(self, callee, *args)
        if callee in HANDLERS:
            return Native(HANDLERS[callee], callee.__name__).call(self, args, keywords)
        name, module = (
            getattr(callee, "__name__", "something"),
            getattr(callee, "__module__", "") or "",
        )
        if module == neighbours.HOME and callee.__qualname__ in neighbours.BY_NAME:
            return Native(neighbours.BY_NAME[callee.__qualname__], name).call(self, args, keywords)
        if (name, module) == ("remove", "mesa.agent") or getattr(callee, "_is_agent", False):
            raise Unsupported("removes or creates an agent", _BIRTH_AND_DEATH)
        if module == "statistics":
            raise Unsupported(f"calls statistics.{name}", "Use NumPy's, such as np.std or np.var")
        if isinstance(callee, FunctionType):
            return self._inline_function(callee, args, keywords)
        if callee is print:
            raise Unsupported("calls print", "Remove it, and debug with compile=False")
        if "random" in f"{module}{getattr(callee, '__self__', '')}":
            raise Unsupported(f"calls {name}", "Draw from self.random or self.rng")
        if isinstance(callee, type) and is_plain(callee):
            return objects.make(self, callee, args, keywords)
        if isinstance(callee, type) and is_named_tuple(callee):
            return tuples.make(self, callee, args, keywords)
        if callee is object.__init__:
            return None
        if isinstance(callee, type) and not module.startswith(("builtins", "pandas")):
            is_data = module == "collections" or not origin.is_known_library(module)
            refusal = NeedsObjects if is_data else Unsupported
            raise refusal(f"makes a {name}", "Use a tuple, or a plain class of your own")
        raise (NeedsObjects if callee in (iter, frozenset) else Unsupported)(f"calls {name}")

    def _inline_function(
        self, function: FunctionType, args: tuple[Any, ...], keywords: Variables
    ) -> Any:
        if not is_restated(function):
            # IPython's autoreload, for one, edits functions in place.
            self.holds((function, "code"), Lookup(function, "__code__"))
        code = function.__code__
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        shared = {name: OuterCell(self, cell, name) for name, cell in cells}

        def default(name: str, value: Any) -> Any:
            if (function.__module__ or "").startswith("yardsale_mesa.engine"):
                return value
            return self.fetch((function, "default", name), partial(_default, function, name), name)

        return self._inline(function, args, keywords, shared, default)

    def _inline_closure(self, closure: Closure, args: tuple[Any, ...], keywords: Variables) -> Any:
        code, extras = closure.code, closure.extras
        if closures.KEYWORD_DEFAULTS in extras:
            raise closure.refuse("makes {} with keyword-only defaults")
        cells = tuple(CellType() for _ in code.co_freevars)
        function = FunctionType(code, closure.scope, None, extras.get(closures.DEFAULTS), cells)
        shared = dict(zip(code.co_freevars, extras.get(closures.CELLS, ()), strict=True))
        return self._inline(function, args, keywords, shared, lambda _, value: value)

    def _inline(
        self,
        function: FunctionType,
        args: tuple[Any, ...],
        keywords: Variables,
        shared: Variables,
        default: Callable[[str, Any], Any],
    ) -> Any:
        code = function.__code__
        self._check_depth(function)
        if code.co_flags & inspect.CO_VARKEYWORDS:
            fix = "Name the arguments" * (not origin.is_known_library(function.__module__))
            if function is dataclasses.replace:
                raise NeedsObjects("calls replace", "Make the new one by calling its class")
            raise Unsupported(f"calls {function.__name__}, which takes **keywords", fix)
        if (
            not keywords
            and len(args) == code.co_argcount
            and not code.co_kwonlyargcount
            and not code.co_flags & inspect.CO_VARARGS
        ):
            arguments = dict(zip(code.co_varnames, args, strict=False))
        else:
            try:
                bound = inspect.signature(function, follow_wrapped=False).bind(*args, **keywords)
            except TypeError:
                if is_restated(function):
                    raise
                self.dead_end()
            given = set(bound.arguments)
            bound.apply_defaults()
            arguments = {
                k: v if k in given or v == () else default(k, v) for k, v in bound.arguments.items()
            }
        if not code.co_flags & inspect.CO_GENERATOR:
            if code in self.findings.in_full:
                return tail_calls.run(self, function, arguments, shared)
            return self.merge(Activation(self, function).run(arguments | shared))

        def run(body: Body) -> Mask:
            paths = Activation(self, function, body).run(arguments | shared)
            return any_of(mask for mask, _ in paths)

        return Once(self, run)

    def _check_depth(self, function: FunctionType) -> None:
        if (
            sum(place.function.__code__ is function.__code__ for place in self.trail)
            > len(self.classes) + 3
        ):
            raise tail_calls.refusal(function)


def _default(function: FunctionType, name: str, _model: Subject) -> Any:
    code, defaults = function.__code__, function.__defaults__ or ()
    by_name = dict(function.__kwdefaults__ or {})
    by_name.update(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False))
    return by_name.get(name, MISSING)
