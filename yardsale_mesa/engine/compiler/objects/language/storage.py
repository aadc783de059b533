"""An instance's own attributes, read and written where CPython keeps them."""

import ctypes
import sys
from collections.abc import Hashable
from functools import partial

import numpy as np

from yardsale_mesa.engine.compiler.objects.core import layout
from yardsale_mesa.engine.compiler.objects.core.predictions import (
    ANY_DICT,
    OWN_ARRAY,
    Spot,
    class_attribute,
)
from yardsale_mesa.engine.compiler.objects.core.translation import MODEL, Exit, Translation
from yardsale_mesa.engine.compiler.objects.core.values import (
    NONE,
    ROOT,
    Exact,
    Operand,
    Pointer,
    Unboxed,
)
from yardsale_mesa.engine.compiler.objects.language.boxes import (
    borrowed,
    owned,
    predict,
    real,
    word,
)

_ADDED = 2


def spot_of(tr: Translation, cls: type, name: str) -> Spot:
    return tr.survey.read(tr.survey.contents(cls), ("attribute", name))


def assigned(cls: type, name: str) -> Hashable:
    """The fact that the step may assign to this attribute of an instance that it has not made."""
    return "assigned", cls, name


def shape(cls: type) -> tuple[int, int]:
    """The size of an instance if its values may follow it, and where it points to its dict.

    That is 0 for a class whose instances vary in size, as those of an int or a tuple do.
    """
    managed = cls.__flags__ & layout.MANAGED_DICT
    size = cls.__basicsize__ if layout.has_own_values(cls) else 0
    return size, layout.OWN_DICT.offset if managed else max(cls.__dictoffset__, 0)


def _reserve(cls: type, name: str) -> None:
    """Has the class give the name a place in its instances' arrays, if it has one left."""
    spare = layout.has_own_values(cls) and class_attribute(cls, "__del__") is None
    if spare and name not in layout.shared_names(cls):
        try:
            object.__setattr__(object.__new__(cls), name, None)
        except TypeError:  # an abstract class, or one that extends a C type
            return


def slot(tr: Translation, owner: Pointer, name: str) -> tuple[str | None, bool]:
    """The address at which the attribute is kept, or None if it is surely absent, and whether
    that address may be 0 for an absent one."""
    cls, writer, text = owner.type, tr.writer, tr.address(sys.intern(name))
    contents, wanted = tr.survey.contents(cls), bool(spot_of(tr, cls, name).kinds)
    if wanted:
        _reserve(cls, name)
    search = partial(word, tr, "attribute slot", owner.register, *shape(cls), text)
    if owner.kind.detail == ROOT:
        root_storage(tr, owner)
        return tr.in_prologue((ROOT, name), search), True
    if contents.storage == ANY_DICT or tr.survey.is_per_model(cls) or not shape(cls)[0]:
        return search(), True
    names, keys = layout.shared_names(cls), layout.shared_keys(cls)
    if wanted and name not in names:
        return search(), True
    if contents.storage == OWN_ARRAY:
        values = word(tr, "own values", owner.register, cls.__basicsize__)
    else:
        values = word(tr, "shared values", owner.register, cls.__basicsize__, keys)
    moved = Exit("meets an object whose attributes have moved", tr.trail(), storage=True)
    writer.leave_unless(writer.differ(values, 0), tr.exit(moved, owner.register))
    if name in names:
        return writer.value(f"add nuw i64 {values}, {8 * names.index(name)}"), False
    count = ctypes.c_int64.from_address(keys + layout.ENTRY_COUNT.offset)
    tr.assumptions.variables[cls, "names"] = partial(getattr, count, "value")
    tr.assumptions.fixed[cls, name, "absent"] = (
        lambda _: name if name in layout.shared_names(cls) else None,
        NONE,
    )
    return None, False


def held(tr: Translation, owner: Pointer, name: str) -> str | None:
    """The address of the attribute's object, which is 0 if the instance has none."""
    address, may_be_null = slot(tr, owner, name)
    if address is None:
        return None
    return word(tr, "object in", address) if may_be_null else word(tr, "attribute at", address)


def root_storage(tr: Translation, root: Pointer) -> str:
    return tr.in_prologue(ROOT, lambda: word(tr, "storage mark", MODEL, *shape(root.type)))


def check_root(tr: Translation, root: Pointer) -> Operand:
    """After something that may have moved the model's attributes, whose addresses we hold."""
    now = word(tr, "storage mark", MODEL, *shape(root.type))
    tr.require(tr.writer.equal(now, root_storage(tr, root)), "gives the model a new attribute")
    return NONE


def store(
    tr: Translation, owner: Pointer, name: str, value: Operand, offset: int | None = None
) -> Operand:
    """`offset` is that of an attribute in `__slots__`."""
    writer, text = tr.writer, tr.address(sys.intern(name))
    spot = tr.survey.spot(tr.survey.contents(owner.type), ("attribute", name))
    if not owner.fresh:
        tr.note(assigned(owner.type, name))

    def put(one: Exact) -> Operand:
        predict(tr, [spot], one)
        if offset is None:
            address = slot(tr, owner, name)[0] or "0"
        else:
            address = writer.value(f"add i64 {owner.register}, {offset}")
        where = address, owner.register, text
        if isinstance(one, Unboxed) and one.type in (int, float, np.float64):
            outcome = word(tr, f"set {one.type.__name__}", *where, one)
        elif isinstance(one, Unboxed):
            outcome = word(tr, "set owned", *where, owned(tr, one))
        else:
            outcome = word(tr, "set object", *where, borrowed(tr, one))
        tr.require(writer.differ(outcome, 0))
        if owner.kind.detail != ROOT:
            return NONE
        return tr.choose(writer.equal(outcome, _ADDED), lambda: check_root(tr, owner), lambda: NONE)

    return real(tr, value, put)
