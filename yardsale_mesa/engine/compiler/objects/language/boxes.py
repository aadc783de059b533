"""From a real object to an operand, by checking its predicted kinds, and back."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.objects.core import layout, registry
from yardsale_mesa.engine.compiler.objects.core.assumptions import Reader
from yardsale_mesa.engine.compiler.objects.core.predictions import (
    EVERY,
    KEYS,
    UNKEYED,
    Holding,
    Spot,
    is_key,
)
from yardsale_mesa.engine.compiler.objects.core.reasons import TOO_LARGE
from yardsale_mesa.engine.compiler.objects.core.translation import MODEL, Exit, Translation
from yardsale_mesa.engine.compiler.objects.core.values import (
    LONGEST_SPELLED,
    NUMBERS,
    ROOT,
    UNSET,
    BoundTo,
    Exact,
    Kind,
    Known,
    Operand,
    Pointer,
    Unboxed,
    Virtual,
    is_number,
    is_single,
    register_of,
)
from yardsale_mesa.engine.compiler.objects.core.writer import Lines

NOT_AN_INT = -(2**63)
_CODE = (FunctionType, CodeType, layout.Word, registry.Intrinsic, registry.Subroutine)


def helper(tr: Translation, name: str, *args: Operand | str | int) -> Operand:
    """Calls one of the restated functions by its name. A str is a register with a machine word."""
    words = [Unboxed(int, str(arg)) if isinstance(arg, str | int) else arg for arg in args]
    return tr.run(registry.RESTATED[name], *words)


def word(tr: Translation, name: str, *args: Operand | str | int) -> str:
    return register_of(helper(tr, name, *args))


def constant(tr: Translation, value: Any) -> Operand:
    cls = type(value)
    if cls in NUMBERS or cls in (str, *_CODE) or is_single(value):
        tr.address(value)
        return Known(value)
    if cls is tuple and len(value) <= LONGEST_SPELLED:
        return Virtual(tuple, tuple(constant(tr, item) for item in value))
    if cls is slice:
        return Virtual(slice, tuple(constant(tr, x) for x in (value.start, value.stop, value.step)))
    if cls is MethodType:
        return bound(constant(tr, value.__func__), constant(tr, value.__self__))
    if cls is BuiltinFunctionType:
        return tr.attribute(constant(tr, value.__self__), value.__name__)
    return pointer_to(tr, value)


def pointer_to(tr: Translation, value: Any) -> Pointer:
    spot = tr.survey.spot(tr.survey.contents(("constant", id(value))), EVERY)
    tr.survey.see(spot, value, urgent=True)
    kind, contents = next(iter(spot.kinds.items()))
    return Pointer(kind, tr.address(value), tuple(contents))


def bound(function: Operand, owner: Operand) -> Virtual:
    """Each function and class is a family of its own, and so is translated apart."""
    apart = function if isinstance(function, Known) else None, getattr(owner, "type", None)
    return Virtual(MethodType, (function, owner), apart)


def outside(
    tr: Translation, key: Hashable, reader: Reader, variable: Callable[[], Any] | None = None
) -> Operand:
    """A global, a class's attribute or the like. Code is built in, and data is found anew."""
    value = reader(tr.survey.classes)
    if variable:
        tr.assumptions.variables[key] = variable
    is_code = is_single(value) or type(value) in (*_CODE, MethodType, BuiltinFunctionType)
    if is_code and value is not None:
        tr.assumptions.fixed[key] = reader, Known(value)
        return constant(tr, value)
    if value is UNSET.value:
        tr.assumptions.fixed[key] = reader, UNSET
        return UNSET
    spot = tr.survey.read(tr.survey.contents(("outside", key)), EVERY)
    spot.read = False  # what follows is no news to code that was already written
    tr.survey.see(spot, value, urgent=True)
    spot.read = True
    read = partial(load, tr, tr.from_table(key, reader), [spot])
    return tr.at_opening(key, read) or read()


def type_address(tr: Translation, cls: type) -> str:
    if tr.survey.is_per_model(cls):
        return tr.from_table(cls, lambda classes: classes.get(cls))
    return tr.address(cls)


def load(tr: Translation, address: str, spots: Sequence[Spot], **traits: bool) -> Operand:
    """The object at `address`, as one of the kinds that are predicted for these spots.

    The `traits` are those of a `Pointer`.
    """
    kinds: dict[Kind, dict[Holding, None]] = {}
    for spot in spots:
        for kind, contents in spot.kinds.items():
            kinds.setdefault(kind, {}).update(contents)
    writer, paths = tr.writer, []
    unforeseen = tr.exit(Exit("meets an unforeseen object", tr.trail(), spots[0]), address)
    ordered = sorted(kinds, key=lambda kind: (kind.detail != ROOT, kind.detail == Known(None)))
    for kind in ordered:
        other = unforeseen if kind is ordered[-1] else writer.new_block()
        _check(tr, address, kind, other, other is unforeseen)
        paths.append(
            (writer.block, partial(_opened, tr, address, kind, tuple(kinds[kind]), traits))
        )
        writer.block = other
    if not ordered:
        writer.jump(unforeseen)
    return tr.gather(paths)


def _check(tr: Translation, address: str, kind: Kind, otherwise: Lines, likely: bool) -> None:
    writer = tr.writer

    def need(found: str, expected: object) -> None:
        if likely:
            return writer.leave_unless(writer.equal(found, expected), otherwise)
        same, on = writer.equal(found, expected), writer.new_block()
        writer.do(f"br i1 {same}, label %{on.label}, label %{otherwise.label}")
        writer.block = on

    if isinstance(kind.detail, Known):
        return need(address, tr.address(kind.detail.value))
    if kind.detail == ROOT:
        return need(address, MODEL)
    need(writer.peek(address, layout.TYPE), type_address(tr, kind.type))
    match kind.detail:
        case BoundTo(definition=definition):
            need(writer.peek(address, layout.DEFINITION), definition)
        case (Known(value=code), Known(value=scope)):
            need(writer.peek(address, layout.CODE), tr.address(code))
            need(writer.peek(address, layout.GLOBALS), tr.address(scope))
        case (np.dtype() as dtype, int(ndim)):
            need(writer.peek(address, layout.ARRAY_NDIM), ndim)
            need(word(tr, "dtype number", address), dtype.num)


def _opened(
    tr: Translation,
    address: str,
    kind: Kind,
    contents: tuple[Holding, ...],
    traits: dict[str, bool],
) -> Operand:
    writer, cls = tr.writer, kind.type
    if isinstance(kind.detail, Known):
        return kind.detail
    if kind.detail == ROOT:
        return Pointer(kind, MODEL)
    if cls is int:
        value = word(tr, "int at", address)
        tr.require(writer.differ(value, NOT_AN_INT), TOO_LARGE)
        return Unboxed(int, value)
    if cls in (bool, np.bool_):
        return Unboxed(cls, writer.equal(address, id(cls(True))))
    if cls in NUMBERS:
        return Unboxed(cls, writer.peek(address, layout.BITS if cls is np.int64 else layout.FLOAT))
    return Pointer(kind, address, contents, born=tr.clock, **traits)


def real(tr: Translation, value: Operand, follow: Callable[[Exact], Operand]) -> Operand:
    """Follows each option of the value, after building it if it is virtual."""

    def build(one: Exact) -> Operand:
        if not isinstance(one, Virtual):
            return follow(one)
        for base in one.type.__mro__:
            if builder := registry.METHODS.get(base, {}).get("__build__"):
                tr.note(("built", one.detail))
                return real(tr, tr.run(builder, one), follow)
        what = "an iterator or **kwargs"
        if one.type is FunctionType:
            what = "a function that it has just made"
        raise Unsupported(f"stores {what}, or hands it to a library", "Keep a list or a name")

    return tr.cases(value, build)


def predict(tr: Translation, spots: Iterable[Spot], value: Exact) -> None:
    for spot in spots:
        if isinstance(value, Pointer):
            tr.survey.add(spot, value.kind, value.contents)
        elif isinstance(value, Known):
            tr.survey.see(spot, value.value)
        else:
            tr.survey.add(spot, Kind(value.type))


def owned(tr: Translation, value: Exact) -> str:
    """The address of a real object, with a reference that the caller has to hand on."""
    if isinstance(value, Unboxed) and NUMBERS[value.type] != "i1":
        if value.type in (int, float):
            return word(tr, f"new {value.type.__name__}", value)
        bits = value.register
        if value.type is np.float64:
            bits = tr.writer.value(f"bitcast double {bits} to i64")
        return word(tr, "new numpy number", tr.address(value.type), bits)
    return word(tr, "retain", borrowed(tr, value))


def borrowed(tr: Translation, value: Exact) -> str:
    """The address of a real object that lives at least as long as this round of the loop."""
    if isinstance(value, Known):
        return tr.address(value.value)
    if isinstance(value, Pointer):
        return value.register
    if NUMBERS[value.type] == "i1":
        yes, no = id(value.type(True)), id(value.type(False))
        return tr.writer.value(f"select i1 {register_of(value)}, i64 {yes}, i64 {no}")
    return word(tr, "temporary", owned(tr, value))


def address_of(tr: Translation, value: Operand) -> str:
    return register_of(real(tr, value, lambda one: Unboxed(int, borrowed(tr, one))))


def _single_key(container: Operand, key: Operand | None) -> Hashable:
    assert isinstance(container, Pointer)
    if not isinstance(key, Known):
        return None
    if issubclass(container.type, dict):
        return ("at", key.value) if is_key(key.value) else None
    spelled = issubclass(container.type, tuple) and is_number(key) and key.value >= 0
    return ("at", int(key.value)) if spelled else None


def _origins(tr: Translation, container: Operand) -> Sequence[Holding]:
    assert isinstance(container, Pointer), container
    return container.contents or [tr.survey.contents(container.type)]


def spots_read(tr: Translation, container: Operand, key: Operand | None = None) -> list[Spot]:
    single = _single_key(container, key)
    names = [KEYS] if key is UNSET else [single, UNKEYED] if single else [EVERY]
    return [tr.survey.read(origin, name) for origin in _origins(tr, container) for name in names]


def spots_written(tr: Translation, container: Operand, key: Operand | None = None) -> list[Spot]:
    """A `key` of UNSET stands for a dict's keys themselves."""
    names = [KEYS] if key is UNSET else [_single_key(container, key) or UNKEYED, EVERY]
    return [tr.survey.spot(origin, name) for origin in _origins(tr, container) for name in names]
