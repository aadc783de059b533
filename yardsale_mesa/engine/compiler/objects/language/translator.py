"""Calls: of Python functions, which are written out in place, of classes, and of subroutines."""

import inspect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

from yardsale_mesa.engine.compiler import native
from yardsale_mesa.engine.compiler.errors import DeadEnd, Unsupported
from yardsale_mesa.engine.compiler.objects.core import layout, registry
from yardsale_mesa.engine.compiler.objects.core.reasons import FIXES, RECURSES
from yardsale_mesa.engine.compiler.objects.core.registry import Intrinsic, Subroutine
from yardsale_mesa.engine.compiler.objects.core.translation import (
    STATE,
    Exit,
    Keywords,
    Knowledge,
    Translation,
    is_own,
)
from yardsale_mesa.engine.compiler.objects.core.values import (
    NONE,
    NUMBERS,
    BoundTo,
    Exact,
    Known,
    Operand,
    Pointer,
    Unboxed,
    Virtual,
    fixed,
    register_of,
)
from yardsale_mesa.engine.compiler.objects.core.writer import Writer, metadata
from yardsale_mesa.engine.compiler.objects.language import attributes, cells, frames, numbers
from yardsale_mesa.engine.compiler.objects.language.boxes import constant, helper, load, outside
from yardsale_mesa.engine.compiler.objects.language.callouts import library_call
from yardsale_mesa.engine.compiler.objects.language.instructions import keywords_of, named
from yardsale_mesa.engine.compiler.objects.language.operators import special
from yardsale_mesa.usercode.origin import is_known_library

_DEEPEST, _DEPTHS = 120, (1, 3, 7)


@dataclass
class Callee:
    function: FunctionType
    cells: Sequence[Operand]
    defaults: Sequence[Operand]
    keyword_defaults: Keywords


class ObjectTranslator(Translation):
    def attribute(self, owner: Operand, name: str) -> Operand:
        return self.cases(owner, lambda one: attributes.get(self, one, name))

    def call(self, callee: Operand, args: Sequence[Operand], named: Keywords) -> Operand:
        return self.cases(callee, lambda one: self._call(one, args, named))

    def _call(self, callee: Exact, args: Sequence[Operand], named: Keywords) -> Operand:
        if isinstance(callee, Known):
            return self._call_known(callee.value, args, named)
        if isinstance(callee, Virtual) and callee.type is MethodType:
            return self.call(callee.fields[0], [callee.fields[1], *args], named)
        if isinstance(callee, Pointer) and isinstance(method := callee.kind.detail, BoundTo):
            spot = self.survey.read(self.survey.contents(method), ("owner",))
            owner = load(self, self.writer.peek(callee.register, layout.OWNER), [spot])
            restated = registry.METHODS.get(method.home, {}).get(method.name)
            return self.call(Known(restated or method.function.value), [owner, *args], named)
        if callee.type is not FunctionType:
            if attributes.lookup(self, callee.type, "__call__") is attributes.ABSENT:
                raise self.give_up()
            return self.call(self.attribute(callee, "__call__"), args, named)
        found = self._made(callee) if isinstance(callee, Virtual) else self._loaded(callee)  # type: ignore[arg-type]
        return self._enter(found, _bind(found, args, named))

    def _call_known(self, function: Any, args: Sequence[Operand], named: Keywords) -> Operand:
        if type(function) is FunctionType and (wrapper := registry.restatement(function.__code__)):
            return self.call(Known(wrapper), [Known(vars(function)["__wrapped__"]), *args], named)
        chosen = registry.restatement(function) or function
        if isinstance(chosen, Intrinsic):
            stands_in = chosen is not function and chosen.wrapped
            if not stands_in or _bind(self._existing(chosen.wrapped), args, named) is not None:
                return chosen.write(self, *args, **named)
        if isinstance(chosen, Subroutine):
            return self._call_subroutine(chosen, args)
        if isinstance(chosen, FunctionType) and _is_read(chosen):
            callee = self._existing(chosen)
            arguments = _bind(callee, args, named)
            if arguments is not None or chosen is function:
                return self._enter(callee, arguments)
        if not callable(function):
            raise self.give_up()
        if isinstance(function, type) and _is_read_module(function.__module__):
            return helper(
                self, "construct", Known(function), Virtual(tuple, tuple(args)), _named(named)
            )
        return library_call(self, function, args, named)

    def _existing(self, function: FunctionType) -> Callee:
        own, found = is_own(function), []
        for name in ("__code__", "__defaults__", "__kwdefaults__") if own else ():
            read = partial(getattr, function, name)
            self.assumptions.variables[function, name] = read
            self.assumptions.fixed[function, name] = (lambda _, read=read: read()), Known(read())  # type: ignore[misc]
        for cell in function.__closure__ or ():
            read = partial(_cell_contents, cell)
            late = lambda _, read=read: read()  # noqa: E731
            value = outside(self, id(cell), late, read) if own else constant(self, read())
            found.append(cells.outer(value))
        defaults = [constant(self, value) for value in function.__defaults__ or ()]
        by_name = {k: constant(self, v) for k, v in (function.__kwdefaults__ or {}).items()}
        return Callee(function, found, defaults, by_name)

    def _made(self, made: Virtual) -> Callee:
        code, scope = map(fixed, made.detail)  # type: ignore[call-overload]
        held, defaults, by_name = made.fields
        assert isinstance(held, Virtual)
        assert isinstance(defaults, Virtual)
        return Callee(_bare(code, scope), held.fields, defaults.fields, keywords_of(by_name))

    def _loaded(self, pointer: Pointer) -> Callee:
        """A function that each model or agent has its own of, such as a lambda from `__init__`."""
        code, scope = map(fixed, pointer.kind.detail)  # type: ignore[call-overload]
        writer, contents, found = self.writer, self.survey.contents(code), []
        for k in range(len(code.co_freevars)):
            cell = writer.peek(
                writer.peek(pointer.register, layout.CLOSURE), layout.TUPLE_ITEM, str(k)
            )
            self.require(writer.differ(held := writer.peek(cell, layout.REFERENT), 0))
            found.append(cells.outer(load(self, held, [self.survey.read(contents, ("cell", k))])))
        defaults: list[Operand] = []
        given = writer.peek(pointer.register, layout.DEFAULTS)
        count = len(next((one.__defaults__ or () for one in contents.samples), ()))
        if count := self.knowledge.sites.setdefault((code, "defaults"), count):
            self.require(writer.differ(given, 0))
            held_all = load(self, given, [self.survey.read(contents, ("defaults",))])
            defaults = [special(self, held_all, "__getitem__", Known(k)) for k in range(count)]
        return Callee(_bare(code, scope), found, defaults, {})

    def _enter(self, callee: Callee, arguments: Keywords | None) -> Operand:
        function, code = callee.function, callee.function.__code__
        if arguments is None:
            raise self.give_up()
        arguments |= dict(zip(code.co_freevars, callee.cells, strict=True))
        if code.co_flags & inspect.CO_GENERATOR:
            return frames.make_generator(self, function, arguments)
        again = sum(level.code is code for level in self.levels)
        if len(self.levels) > _DEEPEST:
            raise Unsupported(f"calls {code.co_name} recursively", FIXES[RECURSES])
        if again and is_own(function):  # written out as deep as it has been seen to go, or so
            depth = next((k for k in _DEPTHS if k >= again), None)
            if depth is None:
                raise self.give_up(RECURSES)
            if again > 1 and not self.is_fact(fact := ("recurses", code, depth)):
                self.writer.jump(self.exit(Exit(RECURSES, self.trail(), fact=fact)))
                raise DeadEnd
        frame = frames.Invocation(self, function, self.site(code) if self.levels else code)
        frame.run(arguments)
        return self.join(frame.returned)[0]

    def _call_subroutine(self, subroutine: Subroutine, args: Sequence[Operand]) -> Operand:
        made, writer = translated(subroutine), self.writer
        given = [("i64", STATE)]
        for cls, value in zip(made.takes, args, strict=True):
            convert = partial(_as_word, self, cls)
            given.append((NUMBERS[cls], register_of(self.cases(value, convert))))
        writer.written.update(made.written)
        writer.needs.update(made.needs)
        returns = NUMBERS[made.returns or int]
        found = writer.call(made.target, returns, given, subroutine.touches, subroutine.rare)
        return Unboxed(made.returns, found) if made.returns else NONE


_named = named


def _cell_contents(cell: CellType) -> Any:
    return cell.cell_contents if layout.read(id(cell), layout.REFERENT) else attributes.ABSENT


def _bare(code: CodeType, scope: dict[str, Any]) -> FunctionType:
    return FunctionType(code, scope, closure=tuple(CellType() for _ in code.co_freevars))


def _is_read_module(name: str | None) -> bool:
    return not is_known_library(name) or f"{name}.".startswith(registry.READ_AS_WRITTEN)


def _is_read(function: FunctionType) -> bool:
    return _is_read_module(function.__globals__.get("__name__"))


def _as_word(tr: Translation, cls: type, value: Exact) -> Operand:
    if isinstance(value, Pointer):
        return Unboxed(int, value.register)
    if value.type not in NUMBERS:
        return Unboxed(int, tr.address(fixed(value)))
    if cls is bool:
        return Unboxed(bool, numbers.truth(tr, value))
    return Unboxed(cls, (numbers.as_float if cls is float else numbers.as_int)(tr, value))


def _bind(callee: Callee, args: Sequence[Operand], given: Keywords) -> Keywords | None:
    """The parameters' values, or None where Python would raise a TypeError."""
    code = callee.function.__code__
    plain, count = code.co_argcount, code.co_argcount + code.co_kwonlyargcount
    names, rest = code.co_varnames[:count], iter(code.co_varnames[count:])
    found, others = dict(zip(names[:plain], args, strict=False)), {}
    if code.co_flags & inspect.CO_VARARGS:
        found[next(rest)] = Virtual(tuple, tuple(args[plain:]))
    elif len(args) > plain:
        return None
    for name, value in given.items():
        if name not in names[code.co_posonlyargcount :]:
            others[name] = value
        elif found.setdefault(name, value) is not value:
            return None
    if code.co_flags & inspect.CO_VARKEYWORDS:
        found[next(rest)] = named(others)
    elif others:
        return None
    last = names[plain - len(callee.defaults) : plain]
    found = dict(zip(last, callee.defaults, strict=True)) | callee.keyword_defaults | found
    return found if all(name in found for name in names) else None


@dataclass
class Translated:
    target: str
    takes: list[type]
    returns: type | None
    written: Counter[str]
    needs: dict[str, str]
    alive: Any


def module_text(writer: Writer, head: str) -> str:
    return "\n".join([*writer.needs.values(), writer.function(head), metadata()])


@cache
def translated(subroutine: Subroutine) -> Translated:
    function, knowledge = subroutine.function, Knowledge()
    *takes, returns = function.__annotations__.values()
    while True:
        tr = ObjectTranslator(knowledge, checked=False)
        args = [Unboxed(cls, f"%p{k}") for k, cls in enumerate(takes)]
        found = tr.run(function, *args)
        result = register_of(tr.cases(found, partial(_as_word, tr, returns))) if returns else "0"
        if not knowledge.survey.changed:
            break
    writer, result_type = tr.writer, NUMBERS[returns or int]
    writer.do(f"ret {result_type} {result}")
    tr.close()
    listed = ", ".join([f"i64 {STATE}", *(f"{NUMBERS[a.type]} {a.register}" for a in args)])
    if subroutine.inlined:
        name = f"@inlined.{function.__name__}"
        text = writer.function(f"internal {result_type} {name}({listed}) alwaysinline")
        return Translated(name, takes, returns, writer.written, writer.needs | {name: text}, tr)
    code = native.MachineCode(module_text(writer, f"{result_type} @routine({listed})"))
    return Translated(str(code.address), takes, returns, writer.written, {}, (tr, code))
