"""Expressions and calls. Every Python function that a rule calls is inlined."""

import builtins
import inspect
import operator
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from numba.core import ir

from yardsale_mesa.engine.compiler import arithmetic, attributes, library
from yardsale_mesa.engine.compiler.bindings import MISSING
from yardsale_mesa.engine.compiler.context import Context
from yardsale_mesa.engine.compiler.emitter import Cell, Num
from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.frame import Frame, Variables
from yardsale_mesa.engine.compiler.values import UNBOUND, Cursor, Method, Range

LONGEST_ROUTINE = 2000  # inlined calls; LLVM's time grows faster than the code does


class Translator(Context):
    _inlined = 0

    def call(self, callee: Any, *args: Any, **keywords: Any) -> Any:
        return self.apply(lambda function: self._call(function, args, keywords), callee)

    def _call(self, callee: Any, args: tuple[Any, ...], keywords: Variables) -> Any:
        if isinstance(callee, Method):
            return self.call(callee.function, callee.receiver, *args, **keywords)
        if isinstance(callee, MethodType) and isinstance(callee.__self__, type):
            return self.call(callee.__func__, callee.__self__, *args, **keywords)
        if callee is super and len(args) == 2:
            return (super, *args)
        if callee in library.HANDLERS:
            return self.apply(partial(self._call_library, callee, keywords), *args)
        if isinstance(callee, FunctionType):
            return self._inline(callee, args, keywords)
        name = getattr(callee, "__name__", "something that is not a function")
        if callee is print:
            raise Unsupported("calls print", "Remove it, and debug with compile=False")
        if "random" in f"{getattr(callee, '__module__', '')}{getattr(callee, '__self__', '')}":
            raise Unsupported(f"calls {name}", "Draw from self.random or self.rng")
        raise Unsupported(f"calls {name}")

    def _call_library(self, callee: Any, keywords: Variables, *args: Any) -> Any:
        if callee in library.PURE and not keywords and all(map(arithmetic.is_constant, args)):
            return arithmetic.fold(self, callee, *args)
        try:
            return library.HANDLERS[callee](self, *args, **keywords)
        except TypeError as error:
            raise Unsupported(f"calls {callee.__name__} with these arguments") from error

    def _inline(self, function: FunctionType, args: tuple[Any, ...], keywords: Variables) -> Any:
        self._inlined += 1
        if self._inlined > LONGEST_ROUTINE:
            raise Unsupported("is too large to compile", "Use fewer classes or nested calls")
        if sum(outer is function for outer, _ in self.trail) > len(self.classes) + 2:
            raise Unsupported("calls itself", "Use a loop")
        # IPython's autoreload, for one, edits functions in place.
        watch = partial(self.bindings.watch, model=self.model, exact=True)
        watch((function, "code"), lambda _: function.__code__)
        if function.__defaults__ or function.__kwdefaults__:
            defaults = lambda _: (function.__defaults__, dict(function.__kwdefaults__ or ()))  # noqa: E731
            watch((function, "defaults"), defaults)
        try:
            bound = inspect.signature(function, follow_wrapped=False).bind(*args, **keywords)
        except TypeError:
            self.dead_end()
        bound.apply_defaults()
        self.trail.append((function, function.__code__.co_firstlineno))
        try:
            evaluate = partial(self._evaluate, function, bound.arguments)
            return Frame(self, function, evaluate).run({})
        except Unsupported as error:
            if not error.trail:
                error.trail = [*self.trail[:-1], (function, error.line or self.trail[-1][1])]
            raise
        finally:
            self.trail.pop()

    def _evaluate(
        self, function: FunctionType, arguments: Variables, node: Any, variables: Variables
    ) -> Any:
        if isinstance(node, ir.Var):
            return variables.get(node.name, UNBOUND)
        if isinstance(node, ir.Arg):
            return arguments[node.name]
        if isinstance(node, ir.Const):
            return node.value
        if isinstance(node, ir.Global):
            if node.name not in function.__code__.co_names:
                return node.value  # numba's own helper, like the `bool` before a branch
            key = id(function.__globals__), node.name
            return attributes.fetch(self, key, partial(_global, function, node.name), node.name)
        if isinstance(node, ir.FreeVar):
            return self._free_variable(function, node.name)
        value_of = lambda child: self._evaluate(function, arguments, child, variables)  # noqa: E731
        if node.op == "call":
            callee, args = value_of(node.func), [value_of(arg) for arg in node.args]
            if callee is super and not args and "__class__" in function.__code__.co_freevars:
                args = [self._free_variable(function, "__class__"), next(iter(arguments.values()))]
            return self.call(callee, *args, **{k: value_of(v) for k, v in node.kws})
        if node.op == "build_tuple":
            return tuple(map(value_of, node.items))
        if node.op == "build_set":  # only constant sets get this far
            return frozenset(map(value_of, node.items))
        if node.op == "cast":
            return value_of(node.value)
        if node.op in ("null", "undef"):
            return UNBOUND
        if node.op in ("binop", "inplace_binop"):
            op = node.fn if node.op == "binop" else node.immutable_fn
            compute = partial(arithmetic.binary, self, op)
            return self.apply(compute, value_of(node.lhs), value_of(node.rhs))
        if node.op == "getitem":
            return self.apply(self._item, value_of(node.value), value_of(node.index))
        if "value" not in node._kws:
            raise Unsupported(f"has an expression that does not compile ({node.op})")
        return self.apply(partial(self._on_one_value, node), value_of(node.value))

    def _free_variable(self, function: FunctionType, name: str) -> Any:
        cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
        return attributes.fetch(self, id(cell), partial(_cell_contents, cell), name)

    def _on_one_value(self, node: Any, value: Any) -> Any:
        match node.op:
            case "getattr":
                return attributes.get(self, value, node.attr)
            case "unary":
                return arithmetic.unary(self, node.fn, value)
            case "static_getitem":
                return self._item(value, node.index)
            case "exhaust_iter" if type(value) is tuple:
                return value if len(value) == node.count else self.dead_end()
            case "getiter":
                return self._cursor(value)
            case "iternext":
                return self._next(value)
            case "pair_first" | "pair_second":
                return value[node.op == "pair_second"]
        raise Unsupported(f"has an expression that does not compile ({node.op})")

    def _item(self, items: Any, index: Any) -> Any:
        if type(items) is not tuple:
            raise Unsupported("indexes something that is not a tuple")
        size = len(items)
        if isinstance(index, int):
            return items[index] if -size <= index < size else self.dead_end()
        index = self.code.lift(index)
        if index.kind is float:
            raise Unsupported("indexes with what may be a float", "Convert it with int()")
        index = index.to(int)
        self.bail_if((index < -size) | (index >= size))
        return self._pick(items, self.code.select(index < 0, index + size, index))

    def _pick(self, items: tuple[Any, ...], index: Num) -> Any:
        return self.merge([(index.eq(k), item) for k, item in enumerate(items)])

    def _cursor(self, iterable: Any) -> Cursor:
        items = iterable if type(iterable) is tuple else None
        bounds = self.call(range, len(iterable)) if items else iterable
        if not isinstance(bounds, Range):
            raise Unsupported("loops over something that is not a range or a tuple")
        position = Cell(self.code, int)
        position.set(bounds.start)
        return Cursor(position, bounds, items)

    def _next(self, cursor: Cursor) -> tuple[Any, Num]:
        position, bounds = cursor.position.get(), cursor.bounds
        more = self.code.select(bounds.step > 0, position < bounds.stop, position > bounds.stop)
        cursor.position.set(operator.add(position, bounds.step))
        return (self._pick(cursor.items, position) if cursor.items else position), more


def _global(function: FunctionType, name: str, _model: Any) -> Any:
    value = function.__globals__.get(name, MISSING)
    return getattr(builtins, name, MISSING) if value is MISSING else value


def _cell_contents(cell: Any, _model: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return MISSING
