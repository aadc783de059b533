"""Python's rules for finding and setting an attribute, carried out while translating."""

import enum
from collections.abc import Callable
from functools import cached_property, partial
from types import (
    ClassMethodDescriptorType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    ModuleType,
)
from typing import Any

from yardsale_mesa.engine.compiler.errors import ON_MODEL, Unsupported
from yardsale_mesa.engine.compiler.objects.core import layout
from yardsale_mesa.engine.compiler.objects.core.predictions import class_attribute
from yardsale_mesa.engine.compiler.objects.core.registry import METHODS, Intrinsic
from yardsale_mesa.engine.compiler.objects.core.translation import Translation
from yardsale_mesa.engine.compiler.objects.core.values import (
    NONE,
    UNSET,
    Exact,
    Known,
    Operand,
    Pointer,
    Virtual,
    fixed,
)
from yardsale_mesa.engine.compiler.objects.language import shared, steady, storage
from yardsale_mesa.engine.compiler.objects.language.boxes import (
    bound,
    constant,
    helper,
    load,
    outside,
    real,
)
from yardsale_mesa.usercode.origin import is_known_library

ABSENT = UNSET.value
Fallback = Callable[[], Operand]
_TUPLE_FIELD = type(vars(layout.Word)["offset"])


def _home(cls: type, name: str, after: type | None) -> type | None:
    bases = cls.__mro__[cls.__mro__.index(after) + 1 :] if after else cls.__mro__
    return next((one for one in bases if name in vars(one) or name in METHODS.get(one, ())), None)


def _find(cls: type, name: str, after: type | None = None) -> Any:
    if not (home := _home(cls, name, after)):
        return ABSENT
    return METHODS[home][name] if name in METHODS.get(home, ()) else vars(home)[name]


def _is_code(found: Any) -> bool:
    return found is ABSENT or isinstance(found, Intrinsic) or hasattr(type(found), "__get__")


def lookup(tr: Translation, cls: type, name: str, after: type | None = None) -> Any:
    """What the class has under the name. The program is void once that is other code."""
    found = _find(cls, name, after)
    if cls.__flags__ & layout.HEAP_TYPE and not cls.__flags__ & layout.IMMUTABLE_TYPE:
        tr.assumptions.classes[cls] = None
        per_model = tr.survey.is_per_model(cls) and name in vars(cls)
        if not per_model:
            code = lambda one: one if _is_code(one) else None  # noqa: E731
            reader = lambda classes: code(_find(classes.get(cls, cls), name, after))  # noqa: E731
            tr.assumptions.fixed[cls, name, after] = reader, Known(code(found))
    return found


def class_value(tr: Translation, cls: type, name: str, after: type | None = None) -> Operand:
    """A class's attribute as an operand, for one that is data."""
    home = _home(cls, name, after) or object
    if home.__flags__ & layout.HEAP_TYPE and (
        found := shared.if_assigned(tr, shared.own_dict(home), name)
    ):
        is_home = lambda _: _home(cls, name, after)  # noqa: E731
        tr.assumptions.fixed[cls, name, after, "home"] = is_home, Known(home)
        return found
    return outside(
        tr, (cls, name, after, "data"), lambda own: _find(own.get(cls, cls), name, after)
    )


def get(tr: Translation, owner: Exact, name: str, otherwise: Fallback | None = None) -> Operand:
    def missing() -> Operand:
        if otherwise:
            return otherwise()
        raise tr.give_up()

    cls = owner.type
    if isinstance(owner, Virtual) and cls is super:
        after, instance = fixed(owner.fields[0]), owner.fields[1]
        return tr.cases(instance, lambda one: _inherited(tr, one, name, after, missing))
    if isinstance(owner, Known) and isinstance(owner.value, type):
        return _of_class(tr, owner.value, name, None, missing)
    if isinstance(owner, Known) and (issubclass(cls, ModuleType) or callable(owner.value)):
        return _of_code(tr, owner.value, name, missing)
    if name == "__class__":
        return Known(cls)
    if isinstance(lookup(tr, cls, "__getattribute__"), FunctionType):
        raise Unsupported(f"uses a {cls.__name__}, which has __getattribute__", "Use a property")
    found = lookup(tr, cls, name)

    def from_class() -> Operand:
        if found is not ABSENT:
            return _bind(tr, found, owner, name, None, missing)
        last = lookup(tr, cls, "__getattr__")
        if last is ABSENT or any(level.place.function is last for level in tr.levels):
            return missing()
        return tr.run(last, owner, Known(name))

    has_precedence = hasattr(type(found), "__set__") and _is_code(found)
    if has_precedence or not (isinstance(owner, Pointer) and cls.__dictoffset__):
        return from_class()
    spot = storage.spot_of(tr, cls, name)
    method = found is not ABSENT and _is_code(found) and not isinstance(found, cached_property)
    if method and not spot.kinds and is_known_library(cls.__module__):
        return from_class()
    if known := steady.attribute(tr, owner, name, spot):
        return known
    if (held := storage.held(tr, owner, name)) is None:
        return from_class()
    present = tr.writer.differ(held, 0)
    if found is ABSENT and not otherwise and lookup(tr, cls, "__getattr__") is ABSENT:
        tr.require(present)
        return load(tr, held, [spot], lasting=True)
    return tr.choose(present, lambda: load(tr, held, [spot], lasting=True), from_class)


def _inherited(tr: Translation, owner: Exact, name: str, after: type, missing: Fallback) -> Operand:
    if isinstance(owner, Known) and isinstance(owner.value, type):
        return _of_class(tr, owner.value, name, after, missing)
    found = lookup(tr, owner.type, name, after)
    return missing() if found is ABSENT else _bind(tr, found, owner, name, after, missing)


def _of_code(tr: Translation, owner: Any, name: str, missing: Fallback) -> Operand:
    """Of a module or a function."""
    module = owner.__name__ if isinstance(owner, ModuleType) else getattr(owner, "__module__", "")
    if module and not is_known_library(module) and name in getattr(owner, "__dict__", ()):
        return shared.in_scope(tr, vars(owner), name)
    found = getattr(owner, name, ABSENT)
    if getattr(found, "__self__", None) is owner and not isinstance(owner, ModuleType):
        return bound(constant(tr, getattr(type(owner), name)), Known(owner))
    return missing() if found is ABSENT else constant(tr, found)


def _of_class(
    tr: Translation, cls: type, name: str, after: type | None, missing: Fallback
) -> Operand:
    if issubclass(cls, enum.Enum) and name in cls.__members__:
        return constant(tr, cls[name])
    if name in ("__name__", "__qualname__", "__module__"):
        return constant(tr, getattr(cls, name))
    found = lookup(tr, cls, name, after)
    if found is ABSENT:
        return missing()
    if isinstance(found, classmethod | staticmethod | ClassMethodDescriptorType):
        return _static(tr, found, cls)
    return Known(found) if _is_code(found) else class_value(tr, cls, name, after)


def _static(tr: Translation, found: Any, cls: type) -> Operand:
    if isinstance(found, staticmethod):
        return constant(tr, found.__func__)
    return bound(Known(getattr(found, "__func__", found)), Known(cls))


def _bind(
    tr: Translation, found: Any, owner: Exact, name: str, after: type | None, missing: Fallback
) -> Operand:
    cls = owner.type
    if not _is_code(found):
        return class_value(tr, cls, name, after)
    if tr.survey.is_per_model(cls) and name in vars(cls):
        return tr.method(class_value(tr, cls, name), "__get__", owner, Known(cls))
    if isinstance(getter := _find(type(found), "__get__"), Intrinsic):
        return getter.write(tr, found, owner)
    if isinstance(found, property):
        return tr.run(found.fget, owner)
    if isinstance(found, classmethod | staticmethod | ClassMethodDescriptorType):
        return _static(tr, found, cls)
    if isinstance(found, enum.property):
        return tr.run(found.fget, owner)
    if callable(found) and not isinstance(getter, FunctionType):
        return bound(Known(found), owner)
    if isinstance(found, _TUPLE_FIELD):
        return tr.run(METHODS[tuple]["__getitem__"], owner, Known(cls._fields.index(name)))  # type: ignore[attr-defined]
    if isinstance(owner, Virtual):
        return real(tr, owner, lambda built: get(tr, built, name, missing))
    if isinstance(found, cached_property) and isinstance(owner, Pointer):
        if found.func.__module__.startswith("networkx"):  # a view, which need not be undone
            return _by_c(tr, owner, name)
        value = tr.run(found.func, owner)
        storage.store(tr, owner, name, value)
        return storage_value(tr, owner, name)
    offset = layout.member_offset(found) if isinstance(found, MemberDescriptorType) else None
    if offset and isinstance(owner, Pointer):
        held = tr.writer.peek(owner.register, layout.ATTRIBUTE._replace(offset=offset))
        is_slot, spot = bool(cls.__flags__ & layout.HEAP_TYPE), storage.spot_of(tr, cls, name)
        found_here = partial(load, tr, held, [spot], lasting=is_slot)
        absent = missing if is_slot else partial(_unset_member, tr)
        return tr.choose(tr.writer.differ(held, 0), found_here, absent)
    if isinstance(found, MemberDescriptorType | GetSetDescriptorType):
        return _by_c(tr, owner, name)
    return tr.method(class_value(tr, cls, name, after), "__get__", owner, Known(cls))


def storage_value(tr: Translation, owner: Pointer, name: str) -> Operand:
    held = storage.held(tr, owner, name) or "0"
    tr.require(tr.writer.differ(held, 0))
    return load(tr, held, [storage.spot_of(tr, owner.type, name)])


def _unset_member(tr: Translation) -> Operand:
    raise tr.give_up("reads an attribute that a built-in object has not set")


def _by_c(tr: Translation, owner: Exact, name: str) -> Operand:
    if name == "__dict__":
        raise Unsupported("reads an object's __dict__", "Use getattr and setattr")
    return helper(tr, "attribute by C", owner, Known(name))


def assign(
    tr: Translation, owner: Exact, name: str, value: Operand, plain: bool = False
) -> Operand:
    """If `plain`, the class's own `__setattr__` is passed over, as by `object.__setattr__`."""
    cls = owner.type
    if isinstance(owner, Known) and isinstance(owner.value, type):
        return shared.assign_to_class(tr, owner.value, name, value)
    if (
        isinstance(owner, Known)
        and cls is ModuleType
        and not is_known_library(owner.value.__name__)
    ):
        return shared.assign(tr, vars(owner.value), name, value)
    if isinstance(owner, Known) and (callable(owner.value) or issubclass(cls, ModuleType)):
        raise Unsupported(f"assigns to `{name}` of a library or a function", ON_MODEL)
    if isinstance(owner, Virtual) and lookup(tr, cls, "__build__") is not ABSENT:
        return real(tr, owner, lambda built: assign(tr, built, name, value, plain))
    if not isinstance(owner, Pointer):
        raise tr.give_up()
    custom = lookup(tr, cls, "__setattr__")
    if not plain and isinstance(custom, FunctionType):
        tr.run(custom, owner, Known(name), value)
        return NONE
    found = lookup(tr, cls, name)
    if not hasattr(type(found), "__set__"):
        if not cls.__dictoffset__:
            raise tr.give_up()
        return storage.store(tr, owner, name, value)
    if tr.survey.is_per_model(cls) and name in vars(cls):
        tr.method(class_value(tr, cls, name), "__set__", owner, value)
    elif isinstance(found, property):
        if found.fset is None:
            raise tr.give_up()
        tr.run(found.fset, owner, value)
    elif isinstance(found, MemberDescriptorType) and cls.__flags__ & layout.HEAP_TYPE:
        storage.store(tr, owner, name, value, layout.member_offset(found))
    elif isinstance(class_attribute(type(found), "__set__"), FunctionType):
        tr.method(class_value(tr, cls, name), "__set__", owner, value)
    else:
        raise Unsupported(f"assigns to `{name}` of a {cls.__name__}")
    return NONE
