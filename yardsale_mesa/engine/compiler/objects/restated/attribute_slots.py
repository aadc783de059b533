"""Finding and setting an instance's attributes in memory."""

import numpy as np

from yardsale_mesa.engine.compiler.objects.core import layout
from yardsale_mesa.engine.compiler.objects.core.layout import (
    ATTRIBUTE,
    BITS,
    DIGIT,
    ENTRY_COUNT,
    FLOAT,
    HAS_OWN_VALUES,
    IMMORTALS,
    KEYS,
    MANAGED_DICT,
    OWN_DICT,
    OWN_VALUES,
    REFS,
    SPLIT_VALUES,
    TYPE,
    TYPE_FLAGS,
    VALUES_HEADER,
    VALUES_VALID,
    VERSION,
)
from yardsale_mesa.engine.compiler.objects.core.registry import (
    inlined,
    restates,
    touching,
)
from yardsale_mesa.engine.compiler.objects.core.state import INTEGER, WORD
from yardsale_mesa.engine.compiler.objects.restated.dicts import entry_index, value_slot
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import (
    c,
    instruction,
    peek,
    poke,
)
from yardsale_mesa.engine.compiler.objects.restated.memory import (
    ONE_DIGIT,
    drop,
    hold,
    is_small_int,
    log,
    new_float,
    new_int,
    new_numpy_number,
    retain,
)

_INT, _FLOAT, _NUMPY_FLOAT = id(int), id(float), id(np.float64)
_FAILED, _SET, _ADDED = range(3)
_SHARED_KEYS = layout.Word(layout.shared_keys_offset() if layout.is_known() else 0, "type")
_DICT, _DICT_AT, _BASIC_SIZE = OWN_DICT._replace(offset=0), OWN_DICT.offset, layout.Word(32, "type")


@restates("own values")
@inlined
def own_values(at: int, size: int) -> int:
    if VERSION >= (3, 13):
        return at + size + VALUES_HEADER if peek(at + size, VALUES_VALID) else 0
    if VERSION == (3, 12):
        return peek(at, OWN_DICT) + 1 if peek(at, OWN_DICT) & 1 else 0
    return peek(at, OWN_VALUES)


@restates("shared values")
@inlined
def shared_values(at: int, size: int, keys: int) -> int:
    if values := own_values(at, size):
        return values
    held = peek(at, OWN_DICT)
    return peek(held, SPLIT_VALUES) + VALUES_HEADER if held and peek(held, KEYS) == keys else 0


def _dict_of(at: int, offset: int) -> int:
    return peek(at + offset if offset else c("_PyObject_GetDictPtr", at), _DICT)


@restates("attribute slot")
@touching("heap")
def attribute_slot(at: int, size: int, dict_offset: int, name: int) -> int:
    """The general way, by the name's hash. 0 if the instance has no place for it."""
    if values := own_values(at, size) if size else 0:
        keys = peek(peek(at, TYPE), _SHARED_KEYS)
    elif held := _dict_of(at, dict_offset):
        keys, values = peek(held, KEYS), peek(held, SPLIT_VALUES)
        if not values:
            return max(value_slot(held, name), 0)
        values += VALUES_HEADER
    else:
        return 0
    index = entry_index(keys, name)
    return values + 8 * index if index >= 0 else 0


@inlined
def any_slot(at: int, name: int) -> int:
    """Likewise of an instance whose class is not known, if that is a plain one."""
    flags = peek(peek(at, TYPE), TYPE_FLAGS)
    size = peek(peek(at, TYPE), _BASIC_SIZE) if flags & HAS_OWN_VALUES else 0
    return attribute_slot(at, size, _DICT_AT, name) if flags & MANAGED_DICT else 0


@restates("storage mark")
@touching("heap")
def storage_mark(at: int, size: int, dict_offset: int) -> int:
    """A number that changes when attributes move, or when there is a place for a new one."""
    if values := own_values(at, size) if size else 0:
        return values + (peek(peek(peek(at, TYPE), _SHARED_KEYS), ENTRY_COUNT) << 48)
    if not (held := _dict_of(at, dict_offset)):
        return 0
    keys, values = peek(held, KEYS), peek(held, SPLIT_VALUES)
    return (values + VALUES_HEADER if values else keys) + (peek(keys, ENTRY_COUNT) << 48)


@restates("keeps to itself")
@touching("heap")
def keeps_to_itself(at: int, size: int, dict_offset: int) -> bool:
    """Whether its attributes cannot also be changed as the items of a dict."""
    if (size and own_values(at, size)) or not (held := _dict_of(at, dict_offset)):
        return True
    return (peek(held, SPLIT_VALUES) != 0) | (peek(held, REFS) == 1)


@restates("attribute at")
@inlined
def attribute_at(slot: int) -> int:
    return peek(slot, ATTRIBUTE)


@restates("object in")
@inlined
def object_in(slot: int) -> int:
    return peek(slot, ATTRIBUTE) if slot else 0


@restates("keep attribute")
@inlined
def keep_attribute(owner: int, name: int, value: int) -> None:
    log(name, owner, hold(retain(value)))


@restates("set owned")
@inlined
def set_owned(slot: int, owner: int, name: int, new: int) -> int:
    if not (old := object_in(slot)):
        return _add(owner, name, new)
    poke(slot, ATTRIBUTE, new)
    log(name, owner, hold(old))
    return _SET


@touching("", rare=True)
def _add(owner: int, name: int, new: int) -> int:
    failed = c("PyObject_GenericSetAttr", owner, name, new, returns="i32")
    drop(new)
    if failed:
        return _FAILED
    log(name, owner, 0)
    return _ADDED


@restates("set object")
@inlined
def set_object(slot: int, owner: int, name: int, new: int) -> int:
    return set_owned(slot, owner, name, retain(new))


@restates("set float")
@inlined
def set_float(slot: int, owner: int, name: int, value: float) -> int:
    """A number that nothing else refers to is changed in place, which no one can tell."""
    old = object_in(slot)
    if not old:
        return _add(owner, name, new_float(value))
    if peek(old, TYPE) == _FLOAT and peek(old, REFS) == 1:
        log(-WORD, old + 16, peek(old, BITS))
        poke(old, FLOAT, value)
    else:
        poke(slot, ATTRIBUTE, _float_for(owner, name, old, value))
    return _SET


@touching("journal", rare=True)
def _float_for(owner: int, name: int, old: int, value: float) -> int:
    log(name, owner, hold(old))
    return new_float(value)


@restates("set float64")
@inlined
def set_numpy_float(slot: int, owner: int, name: int, value: float) -> int:
    old, bits = object_in(slot), instruction(int, "bitcast double {} to i64", value)
    if not (old and peek(old, TYPE) == _NUMPY_FLOAT and peek(old, REFS) == 1):
        return set_owned(slot, owner, name, new_numpy_number(_NUMPY_FLOAT, bits))
    log(-WORD, old + 16, peek(old, BITS))
    poke(old, BITS, bits)
    return _SET


@restates("set int")
@inlined
def set_int(slot: int, owner: int, name: int, value: int) -> int:
    old = object_in(slot)
    if not old:
        return _add(owner, name, new_int(value))
    if -5 <= value <= 256:
        if is_small_int(old):  # these are never freed
            poke(slot, ATTRIBUTE, new_int(value))
            log(name, owner, old)
            return _SET
    elif peek(old, TYPE) == _INT and peek(old, REFS) == 1:
        bits = (8 if value > 0 else 10) if IMMORTALS else (1 if value > 0 else -1)
        if peek(old, BITS) == bits and -ONE_DIGIT < value < ONE_DIGIT:
            log(-INTEGER, old, peek(old, DIGIT))
            poke(old, DIGIT, value if value > 0 else -value)
            return _SET
    poke(slot, ATTRIBUTE, _int_for(owner, name, old, value))
    return _SET


@touching("journal", rare=True)
def _int_for(owner: int, name: int, old: int, value: int) -> int:
    log(name, owner, hold(old))
    return new_int(value)
