"""What each of Python's instructions does to the stack and the variables, on 3.11 to 3.14."""

import builtins
import opcode
import operator
import sys
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any

from yardsale_mesa.engine.compiler.errors import NeedsObjects, Unsupported
from yardsale_mesa.engine.compiler.frontend.bytecode import Instruction
from yardsale_mesa.engine.compiler.frontend.meanings import OPERATORS, REFUSED, UNARY
from yardsale_mesa.engine.compiler.vector.codegen.bindings import MISSING, Entry
from yardsale_mesa.engine.compiler.vector.codegen.context import Box, Context
from yardsale_mesa.engine.compiler.vector.codegen.paths import UNBOUND
from yardsale_mesa.engine.compiler.vector.values.closures import Closure, OuterCell, Super
from yardsale_mesa.engine.compiler.vector.values.mappings import new_dict, new_set
from yardsale_mesa.engine.compiler.vector.values.sequences import as_value, fixed_items

Variables = dict[str, Any]
_NULL = object()  # beside what is about to be called


@dataclass(eq=False)
class Machine:
    context: Context
    function: FunctionType
    arguments: Variables
    variables: Variables
    stack: list[Any]
    _keywords: tuple[str, ...] = ()

    def pop(self, count: int) -> list[Any]:
        taken = self.stack[len(self.stack) - count :]
        del self.stack[len(self.stack) - count :]
        return taken

    def execute(self, step: Instruction) -> None:
        self.context.check_size()
        for group in (self._on_variables, self._on_values, self._on_containers, self._on_calls):
            if (results := group(step)) is not None:
                self.stack += results
                return
        if step.name.startswith("DELETE"):
            raise Unsupported("has a del")
        if "FORMAT" in step.name or step.name in ("BUILD_STRING", "CONVERT_VALUE"):
            raise Unsupported("formats text")
        raise Unsupported(
            *REFUSED.get(step.name, (f"has syntax that does not compile ({step.name})",))
        )

    def _on_variables(self, step: Instruction) -> list[Any] | None:
        context, variables, name = self.context, self.variables, step.value
        match step.name:
            case "LOAD_CONST":
                return [step.value]
            case "LOAD_FAST":
                return [variables.get(name, UNBOUND)]
            case "LOAD_FAST_AND_CLEAR":
                return [variables.pop(name, UNBOUND)]
            case "STORE_FAST":
                variables[name] = self.stack.pop()
            case "MAKE_CELL":
                variables[name] = Box(context, variables.get(name, UNBOUND), name)
            case "LOAD_DEREF":
                return [variables[name].value]
            case "STORE_DEREF":
                variables[name].set(self.stack.pop())
            case "LOAD_GLOBAL":
                scope = self.function.__globals__
                if (
                    context.bindings.watch((id(scope), name), Entry(scope, name), context.model)
                    is MISSING
                ):
                    scope = vars(builtins)
                value = context.fetch((id(scope), name), Entry(scope, name), name)
                pair = [value, _NULL] if sys.version_info >= (3, 13) else [_NULL, value]
                return pair if step.number & 1 else [value]
            case "LOAD_ASSERTION_ERROR":
                return [AssertionError]
            case "LOAD_COMMON_CONSTANT":
                return [opcode._common_constants[step.number]]  # type: ignore[attr-defined]
            case "POP_TOP" | "POP_ITER":
                self.pop(1)
            case "END_FOR":
                self.pop(2 if sys.version_info < (3, 13) else 1)
            case "COPY":
                return [self.stack[-step.number]]
            case "SWAP":
                self.stack[-1], self.stack[-step.number] = self.stack[-step.number], self.stack[-1]
            case "RETURN_GENERATOR":
                return [None]
            case _:
                return None
        return []

    def _on_values(self, step: Instruction) -> list[Any] | None:
        context = self.context
        match step.name:
            case "BINARY_OP" if step.value != "[]":
                op = OPERATORS[step.value.removesuffix("=")]
                return [context.operate(op, *self.pop(2), in_place=step.value.endswith("="))]
            case "COMPARE_OP":
                return [context.operate(OPERATORS[step.value], *self.pop(2))]
            case "IS_OP" | "CONTAINS_OP":
                op = operator.is_ if step.name == "IS_OP" else operator.contains
                found = context.operate(op, *self.pop(2)[::-1])
                return [context.operate(operator.not_, found) if step.number else found]
            case "TO_BOOL":
                return [context.call(bool, *self.pop(1))]
            case "UNARY_NOT":
                return [context.operate(operator.not_, *self.pop(1))]
            case "UNARY_POSITIVE" | "UNARY_NEGATIVE" | "UNARY_INVERT":
                return [context.operate(UNARY[step.name.removeprefix("UNARY_")], *self.pop(1))]
            case "CALL_INTRINSIC_1" if step.value.endswith("POSITIVE"):
                return [context.operate(operator.pos, *self.pop(1))]
            case "LOAD_ATTR" | "LOAD_METHOD":
                called = step.name == "LOAD_METHOD" or (
                    sys.version_info >= (3, 12) and step.number & 1
                )
                return [context.attribute(self.stack.pop(), step.value), *[_NULL] * called]
            case "LOAD_SUPER_ATTR":
                found = context.attribute(Super(*self.pop(3)[1:]), step.value)
                return [found, *[_NULL] * (step.number & 1)]
            case "STORE_ATTR":
                value, owner = self.pop(2)
                context.apply(lambda one: as_value(one).assign(context, step.value, value), owner)
                return []
        return None

    def _on_containers(self, step: Instruction) -> list[Any] | None:
        context = self.context
        match step.name:
            case "BUILD_TUPLE":
                return [tuple(self.pop(step.number))]
            case "BUILD_LIST":
                return [context.new_list(self.pop(step.number))]
            case "BUILD_SET":
                return [new_set(context, self.pop(step.number))]
            case "BUILD_MAP":
                items = self.pop(2 * step.number)
                return [new_dict(context, items[::2], items[1::2])]
            case "BUILD_CONST_KEY_MAP":
                *values, keys = self.pop(step.number + 1)
                return [new_dict(context, keys, values)]
            case "BUILD_SLICE":
                return [slice(*self.pop(step.number))]
            case "LIST_APPEND" | "LIST_EXTEND" | "SET_UPDATE" | "SET_ADD":
                value, name = self.stack.pop(), step.name.partition("_")[2].lower()
                context.call(context.attribute(self.stack[-step.number], name), value)
                return []
            case "LIST_TO_TUPLE" | "CALL_INTRINSIC_1" if (
                "LIST_TO_TUPLE" in f"{step.name}{step.value}"
            ):
                return [context.call(tuple, *self.pop(1))]
            case "MAP_ADD":
                key, value = self.pop(2)
                self.stack[-step.number].set_item(context, key, value)
                return []
            case "DELETE_SUBSCR":
                items, index = self.pop(2)
                if isinstance(index, slice):
                    raise NeedsObjects("deletes a slice", "Assign the slice that is to stay")
                context.call(context.attribute(items, "pop"), index)
                return []
            case "UNPACK_EX" if step.number < 256:
                items = context.call(list, *self.pop(1))
                rest = items.sliced(context, slice(step.number, None))
                return [rest, *(items.item(context, k) for k in reversed(range(step.number)))]
            case "UNPACK_SEQUENCE":
                unpack = partial(fixed_items, context, count=step.number)
                return list(context.apply(unpack, *self.pop(1)))[::-1]
            case "BINARY_SUBSCR" | "BINARY_OP" | "BINARY_SLICE" | "STORE_SUBSCR" | "STORE_SLICE":
                index = slice(*self.pop(2)) if "SLICE" in step.name else self.stack.pop()
                if step.name.startswith("BINARY"):
                    get = lambda items, at: as_value(items).item(context, at)  # noqa: E731
                    return [context.apply(get, *self.pop(1), index)]
                value, items = self.pop(2)
                context.apply(
                    lambda one, at: as_value(one).set_item(context, at, value), items, index
                )
                return []
        return None

    def _on_calls(self, step: Instruction) -> list[Any] | None:
        match step.name:
            case "PUSH_NULL":
                return [_NULL]
            case "KW_NAMES":
                self._keywords = step.value
                return []
            case "CALL" | "CALL_KW":
                names = self.stack.pop() if step.name == "CALL_KW" else self._keywords
                callee, *args = (value for value in self.pop(step.number + 2) if value is not _NULL)
                self._keywords, plain = (), len(args) - len(names)
                if callee is super and not args and "__class__" in self.arguments:
                    cell: OuterCell = self.arguments["__class__"]
                    return [Super(cell.value, next(iter(self.arguments.values())))]
                return [
                    self.context.call(
                        callee, *args[:plain], **dict(zip(names, args[plain:], strict=True))
                    )
                ]
            case "CALL_FUNCTION_EX" if not step.number:
                parts = self.pop(4 if sys.version_info >= (3, 14) else 3)
                callee, args, *named = (value for value in parts if value is not _NULL)
                spread = lambda items: self.context.call(callee, *fixed_items(self.context, items))  # noqa: E731
                return None if named else [self.context.apply(spread, args)]
            case "MAKE_FUNCTION":
                made = Closure(self.stack.pop(), self.function.__globals__)
                for flag in (8, 4, 2, 1):
                    if step.number & flag:
                        made.extras[flag] = self.stack.pop()
                return [made]
            case "SET_FUNCTION_ATTRIBUTE":
                extra, made = self.pop(2)
                made.extras[step.number] = extra
                return [made]
        return None
