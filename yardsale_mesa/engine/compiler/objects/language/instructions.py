"""What each of Python's instructions does to the stack and the variables, on 3.11 to 3.14."""

import builtins
import inspect
import opcode
import operator
import sys
from dataclasses import dataclass
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.frontend.bytecode import Instruction
from yardsale_mesa.engine.compiler.frontend.meanings import OPERATORS, REFUSED, UNARY
from yardsale_mesa.engine.compiler.objects.core.predictions import class_attribute
from yardsale_mesa.engine.compiler.objects.core.translation import Keywords, Translation, is_own
from yardsale_mesa.engine.compiler.objects.core.values import (
    NONE,
    NULL,
    UNSET,
    Exact,
    Known,
    OneOf,
    Operand,
    Pointer,
    Virtual,
    fixed,
    register_of,
)
from yardsale_mesa.engine.compiler.objects.language import attributes, cells, operators, shared
from yardsale_mesa.engine.compiler.objects.language.boxes import constant, helper
from yardsale_mesa.usercode.plain_objects import is_named_tuple

EMPTY = Virtual(tuple, ())
_CONVERSIONS = [None, str, repr, ascii]


class Named:
    """The type of a function's `**kwargs`, which is never built."""

    stands_for = dict


def named(values: Keywords) -> Virtual:
    return Virtual(Named, tuple(values.values()), tuple(values))


def keywords_of(value: Operand) -> Keywords:
    if not (isinstance(value, Virtual) and value.type is Named):
        raise Unsupported("unpacks a dict with **", "Pass the arguments one by one")
    return dict(zip(value.detail, value.fields, strict=True))  # type: ignore[call-overload]


@dataclass
class Display:
    """A list or a dict that is not built yet, since it may only carry a call's arguments."""

    items: list[Operand]
    keys: list[Operand] | None = None


class Interpreter:
    def __init__(
        self,
        tr: Translation,
        function: FunctionType,
        arguments: Keywords,
        variables: Keywords,
        stack: list[Any],
        since: int | None,
    ) -> None:
        """`since` is the time at which a generator was made, whose cells are as old as it is."""
        self.tr, self.function, self.since = tr, function, since
        self.arguments, self.variables, self.stack = arguments, variables, stack
        self._keywords: tuple[str, ...] = ()

    def build(self, index: int) -> Operand:
        if isinstance(value := self.stack[index], Display):
            if value.keys is None:
                made = helper(self.tr, "list of")
                for item in value.items:
                    self.tr.method(made, "append", item)
            else:
                made = helper(self.tr, "dict of")
                for key, item in zip(value.keys, value.items, strict=True):
                    self.tr.method(made, "__setitem__", key, item)
            self.stack[index] = made
        return self.stack[index]

    def settled(self) -> list[Operand]:
        return [self.build(index) for index in range(len(self.stack))]

    def pop(self, count: int) -> list[Operand]:
        start = len(self.stack) - count
        taken = [self.build(index) for index in range(start, len(self.stack))]
        del self.stack[start:]
        return taken

    def execute(self, step: Instruction) -> None:
        groups = self._on_variables, self._on_values, self._on_calls, self._on_displays
        for group in (*groups, self._on_items, self._on_text, self._on_errors):
            if (results := group(step)) is not None:
                self.stack += results
                return
        raise Unsupported(
            *REFUSED.get(step.name, (f"has syntax that does not compile ({step.name})",))
        )

    def _defined(self, value: Operand) -> Operand:
        if value == UNSET:
            raise self.tr.give_up()
        if not (isinstance(value, OneOf) and UNSET in value.options.values()):
            return value
        self.tr.require(self.tr.writer.differ(value.tag, self.tr.knowledge.names.tag(UNSET)))
        rest = {number: one for number, one in value.options.items() if one != UNSET}
        return OneOf(value.tag, rest) if len(rest) > 1 else next(iter(rest.values()))

    def _global(self, name: str) -> Operand:
        scope = self.function.__globals__
        if is_own(self.function):
            found = shared.in_scope(self.tr, scope, name)
        else:
            found = constant(self.tr, scope[name]) if name in scope else UNSET
        if found == UNSET and hasattr(builtins, name):
            return constant(self.tr, getattr(builtins, name))
        return self._defined(found)

    def _on_variables(self, step: Instruction) -> list[Any] | None:
        tr, variables, name = self.tr, self.variables, step.value
        match step.name:
            case "LOAD_FAST":
                return [self._defined(variables.get(name, UNSET))]
            case "LOAD_CONST":
                return [constant(tr, step.value)]
            case "LOAD_FAST_AND_CLEAR":
                return [variables.pop(name, UNSET)]
            case "STORE_FAST":
                [variables[name]] = self.pop(1)
            case "DELETE_FAST":
                variables[name] = UNSET
            case "MAKE_CELL":
                variables[name] = cells.make(tr, name, variables.get(name, UNSET), self.since)
            case "LOAD_DEREF":
                return [self._defined(cells.read(tr, variables[name]))]
            case "STORE_DEREF":
                cells.write(tr, variables[name], *self.pop(1))
            case "LOAD_GLOBAL":
                found = [self._global(name), *[NULL] * (step.number & 1)]
                return found if sys.version_info >= (3, 13) else found[::-1]
            case "STORE_GLOBAL":
                shared.assign(tr, self.function.__globals__, name, *self.pop(1))
            case "IMPORT_NAME":
                level, names = map(fixed, self.pop(2))
                if level or name not in sys.modules:
                    raise Unsupported(*REFUSED[step.name])
                return [constant(tr, sys.modules[name if names else name.partition(".")[0]])]
            case "IMPORT_FROM":
                return [tr.attribute(self.stack[-1], name)]
            case "LOAD_ASSERTION_ERROR":
                return [Known(AssertionError)]
            case "LOAD_COMMON_CONSTANT":
                return [Known(opcode._common_constants[step.number])]  # type: ignore[attr-defined]
            case "POP_TOP" | "POP_ITER":
                self.stack.pop()
            case "END_FOR":
                self.pop(2 if sys.version_info < (3, 13) else 1)
            case "COPY":
                return [self.build(-step.number)]
            case "SWAP":
                self.stack[-1], self.stack[-step.number] = self.stack[-step.number], self.stack[-1]
            case "RETURN_GENERATOR":
                return [NONE]
            case _:
                return None
        return []

    def _on_values(self, step: Instruction) -> list[Any] | None:
        tr = self.tr
        match step.name:
            case "LOAD_ATTR" | "LOAD_METHOD":
                called = step.name == "LOAD_METHOD" or (
                    sys.version_info >= (3, 12) and step.number & 1
                )
                return [tr.attribute(self.pop(1)[0], step.value), *[NULL] * called]
            case "LOAD_SUPER_ATTR":
                found = tr.attribute(Virtual(super, tuple(self.pop(3)[1:])), step.value)
                return [found, *[NULL] * (step.number & 1)]
            case "STORE_ATTR":
                value, owner = self.pop(2)
                tr.cases(owner, lambda one: attributes.assign(tr, one, step.value, value))
                return []
            case "BINARY_OP" if step.value != "[]":
                op, (left, right) = OPERATORS[step.value.removesuffix("=")], self.pop(2)
                return [operators.binary(tr, op, left, right, step.value.endswith("="))]
            case "COMPARE_OP":
                found = operators.binary(tr, OPERATORS[step.value], *self.pop(2))  # type: ignore[arg-type]
                coerced = sys.version_info >= (3, 13) and step.number & 16
                return [operators.truth(tr, found) if coerced else found]
            case "IS_OP" | "CONTAINS_OP":
                left, right = self.pop(2)
                if step.name == "IS_OP":
                    found = operators.identical(tr, left, right)
                else:
                    found = helper(tr, "contains", right, left)
                return [(operators.negation if step.number else operators.truth)(tr, found)]
            case "TO_BOOL":
                return [operators.truth(tr, *self.pop(1))]
            case "UNARY_NOT":
                return [operators.negation(tr, *self.pop(1))]
            case "UNARY_POSITIVE" | "UNARY_NEGATIVE" | "UNARY_INVERT":
                return [operators.unary(tr, UNARY[step.name.removeprefix("UNARY_")], *self.pop(1))]
            case "CALL_INTRINSIC_1" if step.value.endswith("POSITIVE"):
                return [operators.unary(tr, operator.pos, *self.pop(1))]
            case "GET_ITER":
                return [tr.run(iter, *self.pop(1))]
            case "BEFORE_WITH":
                [manager] = self.pop(1)
                return [tr.attribute(manager, "__exit__"), tr.method(manager, "__enter__")]
            case "LOAD_SPECIAL":
                return [tr.attribute(self.pop(1)[0], ("__enter__", "__exit__")[step.number]), NULL]
        return None

    def _on_displays(self, step: Instruction) -> list[Any] | None:
        tr = self.tr
        waiting = 0 < step.number < len(self.stack) and self.stack[-step.number - 1]
        match step.name:
            case "BUILD_TUPLE":
                return [Virtual(tuple, tuple(self.pop(step.number)))]
            case "BUILD_SLICE":
                return [Virtual(slice, (*self.pop(step.number), NONE)[:3])]
            case "BUILD_LIST":
                return [Display(self.pop(step.number))]
            case "BUILD_SET":
                items, made = self.pop(step.number), tr.run(set)
                for item in items:
                    tr.method(made, "add", item)
                return [made]
            case "BUILD_MAP":
                items = self.pop(2 * step.number)
                return [Display(items[1::2], items[::2])]
            case "BUILD_CONST_KEY_MAP":
                *items, keys = self.pop(step.number + 1)
                return [Display(items, self.spread(keys, step.number))]
            case "LIST_APPEND" if isinstance(waiting, Display):
                waiting.items += self.pop(1)
            case "LIST_EXTEND" if isinstance(waiting, Display) and _is_spelled(self.stack[-1]):
                waiting.items += self.stack.pop().fields
            case "DICT_MERGE" if isinstance(waiting, Display) and waiting.keys is not None:
                more = self._keywords_in(self.stack.pop())
                waiting.keys += map(Known, more)
                waiting.items += more.values()
            case "LIST_APPEND" | "LIST_EXTEND" | "SET_UPDATE" | "SET_ADD" | "DICT_UPDATE":
                [value], name = self.pop(1), step.name.partition("_")[2].lower()
                tr.method(self.build(-step.number), name, value)
            case "MAP_ADD":
                key, value = self.pop(2)
                tr.method(self.build(-step.number), "__setitem__", key, value)
            case "LIST_TO_TUPLE" | "CALL_INTRINSIC_1" if "TO_TUPLE" in f"{step.name}{step.value}":
                if isinstance(self.stack[-1], Display):
                    return [Virtual(tuple, tuple(self.stack.pop().items))]
                return [tr.run(tuple, *self.pop(1))]
            case _:
                return None
        return []

    def _on_items(self, step: Instruction) -> list[Any] | None:
        tr = self.tr
        match step.name:
            case "UNPACK_SEQUENCE":
                return self.spread(self.pop(1)[0], step.number)[::-1]
            case "UNPACK_EX":
                before, after = step.number & 255, step.number >> 8
                items = helper(tr, "at least", *self.pop(1), Known(before + after))
                middle = Virtual(slice, (Known(before), Known(-after or None), NONE))
                places: list[Operand] = [
                    *map(Known, range(before)),
                    middle,
                    *map(Known, range(-after, 0)),
                ]
                return [tr.method(items, "__getitem__", place) for place in places][::-1]
            case "BINARY_SUBSCR" | "BINARY_OP" | "BINARY_SLICE":
                index = self._index(step)
                return [operators.special(tr, self.pop(1)[0], "__getitem__", index)]
            case "STORE_SUBSCR" | "STORE_SLICE":
                index, (value, items) = self._index(step), self.pop(2)
                operators.special(tr, items, "__setitem__", index, value)
                return []
            case "DELETE_SUBSCR":
                items, index = self.pop(2)
                operators.special(tr, items, "__delitem__", index)
                return []
        return None

    def _index(self, step: Instruction) -> Operand:
        return Virtual(slice, (*self.pop(2), NONE)) if "SLICE" in step.name else self.pop(1)[0]

    def _on_text(self, step: Instruction) -> list[Any] | None:
        tr, convert = self.tr, None
        match step.name:
            case "FORMAT_VALUE":
                spec, convert = self.pop(bool(step.number & 4)), _CONVERSIONS[step.number & 3]
            case "FORMAT_SIMPLE" | "FORMAT_WITH_SPEC":
                spec = self.pop(step.name != "FORMAT_SIMPLE")
            case "CONVERT_VALUE":
                return [tr.run(_CONVERSIONS[step.number], *self.pop(1))]
            case "BUILD_STRING":
                return [tr.method(Known(""), "join", Virtual(tuple, tuple(self.pop(step.number))))]
            case _:
                return None
        [value] = self.pop(1)
        return [tr.run(format, tr.run(convert, value) if convert else value, *spec)]

    def _on_errors(self, step: Instruction) -> list[Any] | None:
        match step.name:
            case "PUSH_EXC_INFO":
                return [NONE, self.stack.pop()]
            case "CHECK_EXC_MATCH":
                [classes] = self.pop(1)
                return [self.tr.run(isinstance, self.stack[-1], classes)]
            case "POP_EXCEPT":
                self.stack.pop()
                return []
        return None

    def spread(self, items: Operand, count: int | None = None) -> list[Operand]:
        """The items one by one. Without a `count`, as many as such a container had when seen."""
        tr = self.tr

        def spell(one: Exact) -> Operand:
            if _is_spelled(one):
                if count not in (None, len(one.fields)):  # type: ignore[union-attr]
                    raise tr.give_up()
                return one
            lengths = [origin.length for origin in one.contents] if isinstance(one, Pointer) else []
            length = next((k for k in (count, *lengths) if k is not None), None)
            if length is None or (count is None and not issubclass(one.type, tuple)):
                raise Unsupported(
                    "unpacks a list with *", "Pass the list whole, or its items one by one"
                )
            is_plain = one.type in (tuple, list) or is_named_tuple(one.type)
            listed = one if is_plain else tr.run(list, one)
            sized = operators.binary(tr, operator.eq, tr.run(len, listed), Known(length))
            tr.require(register_of(sized))
            places = map(Known, range(length))
            return Virtual(tuple, tuple(tr.method(listed, "__getitem__", k) for k in places))

        if not isinstance(found := tr.cases(items, spell), Virtual):
            raise Unsupported("unpacks tuples of several lengths with *", "Pass the tuple whole")
        return list(found.fields)

    def _keywords_in(self, value: Any) -> Keywords:
        if isinstance(value, Pointer) and value.type is dict:
            seen = [origin.names for origin in value.contents if origin.names is not None]
            if len(set(seen)) == 1:
                given = helper(self.tr, "values named", value, constant(self.tr, seen[0]))
                return dict(zip(seen[0], self.spread(given), strict=True))
        if not isinstance(value, Display):
            return {} if value == NULL else keywords_of(value)
        return dict(zip(map(fixed, value.keys or ()), value.items, strict=True))

    def _on_calls(self, step: Instruction) -> list[Any] | None:
        tr = self.tr
        match step.name:
            case "PUSH_NULL":
                return [NULL]
            case "KW_NAMES":
                self._keywords = step.value
                return []
            case "CALL" | "CALL_KW":
                names = self._keywords
                if step.name == "CALL_KW":
                    names = tuple(map(fixed, self.spread(self.stack.pop())))
                callee, *args = (value for value in self.pop(step.number + 2) if value != NULL)
                self._keywords, plain = (), len(args) - len(names)
                if callee == Known(super):
                    return [Virtual(super, tuple(args) or self._own_class())]
                return [tr.call(callee, args[:plain], dict(zip(names, args[plain:], strict=True)))]
            case "CALL_FUNCTION_EX":
                has_more = step.number & 1 or sys.version_info >= (3, 14)
                more = self._keywords_in(self.stack.pop()) if has_more else {}
                callee, items = (value for value in self.pop(3) if value != NULL)
                if callee == Known(zip) and not more and not _is_spelled(items):
                    return [helper(tr, "transposed", items)]
                return [tr.cases(callee, partial(self._call_with, items, more))]
            case "MAKE_FUNCTION":
                detail = self.stack.pop(), Known(self.function.__globals__)
                made = Virtual(FunctionType, (EMPTY, EMPTY, named({})), detail)
                for flag in (8, 4, 2, 1):
                    made = self._given(made, flag) if step.number & flag else made
                return [made]
            case "SET_FUNCTION_ATTRIBUTE":
                return [self._given(self.stack.pop(), step.number)]
        return None

    def _call_with(self, items: Operand, named: Keywords, callee: Exact) -> Operand:
        count = None if _is_spelled(items) else _arity(callee, named)
        return self.tr.call(callee, self.spread(items, count), named)

    def _given(self, function: Virtual, flag: int) -> Virtual:
        """With its cells, its defaults or its keywords' defaults, from the stack."""
        value, fields = self.stack.pop(), list(function.fields)
        if flag in (8, 1, 2):
            fields[(8, 1, 2).index(flag)] = named(self._keywords_in(value)) if flag == 2 else value
        return Virtual(FunctionType, tuple(fields), function.detail)

    def _own_class(self) -> tuple[Operand, Operand]:
        first = self.arguments[self.function.__code__.co_varnames[0]]
        return cells.read(self.tr, self.arguments["__class__"]), first


def _arity(callee: Operand, given: Keywords) -> int | None:
    """How many more arguments the user's function or class takes, if no other count will do."""
    is_bound = isinstance(callee, Virtual) and callee.type is MethodType
    code = callee.fields[0] if is_bound else callee  # type: ignore[union-attr]
    function = code.value if isinstance(code, Known) else None
    if isinstance(function, type):
        function, is_bound = class_attribute(function, "__init__"), True
    if type(function) is not FunctionType or not is_own(function):
        return None
    if function.__defaults__ or function.__code__.co_flags & inspect.CO_VARARGS:
        return None
    names = function.__code__.co_varnames[is_bound : function.__code__.co_argcount]
    return sum(name not in given for name in names)


def _is_spelled(value: Any) -> bool:
    return isinstance(value, Virtual) and value.type is tuple
