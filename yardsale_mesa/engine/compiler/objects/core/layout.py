"""Where CPython and NumPy keep things in an object's memory, and a check that they do so here."""

import ctypes
import random
import sys
import sysconfig
from functools import cache
from typing import Any, NamedTuple

import numpy as np

VERSION = sys.version_info[:2]
IMMORTALS = VERSION >= (3, 12)


class Word(NamedTuple):
    """A place in memory. LLVM is told that words of different `region`s never overlap."""

    offset: int
    region: str
    type: str = "i64"


REFS, TYPE, SIZE = Word(0, "refs"), Word(8, "type"), Word(16, "size")
TYPE_FLAGS = Word(168, "type")
FLOAT, DIGIT = Word(16, "number", "double"), Word(24, "number", "i32")
BITS = Word(16, "number")  # of a float or a NumPy number; for an int, its sign and length
ITEMS, ROOM, ITEM = Word(24, "items"), Word(32, "room"), Word(0, "item")
TUPLE_ITEM = Word(32 if VERSION >= (3, 14) else 24, "item")
ATTRIBUTE = Word(0, "attribute")
REFERENT = Word(16, "referent")  # of a weak reference; also what a closure's cell holds
TEXT_HASH, TEXT_STATE = Word(24, "text"), Word(32, "text", "i8")
CODE, GLOBALS = Word(48, "function"), Word(16, "function")
DEFINITION, OWNER = Word(16, "function"), Word(24, "function")  # of a bound method
DEFAULTS, CLOSURE = Word(56, "function"), Word(72, "function")

KEYS, SPLIT_VALUES = Word(32, "dict"), Word(40, "dict")
LOG_SIZE, LOG_INDEX_BYTES = Word(8, "dict", "i8"), Word(9, "dict", "i8")
KEYS_KIND, ENTRY_COUNT, ENTRY = Word(10, "dict", "i8"), Word(24, "dict"), Word(0, "dict")
INDEX_8, INDEX_16, INDEX_32 = (Word(32, "dict", f"i{bits}") for bits in (8, 16, 32))
SET_USED, SET_MASK, SET_TABLE = Word(24, "set"), Word(32, "set"), Word(40, "set")
SET_ENTRY = Word(0, "set")

# An instance's attributes are in an array of their own, until it is asked for its __dict__.
OWN_VALUES, OWN_DICT = Word(-32, "storage"), Word(-24, "storage")
VALUES_VALID = Word(3, "storage", "i8")
VALUES_HEADER = 8 if VERSION >= (3, 13) else 0
MANAGED_DICT, INLINE_VALUES, HEAP_TYPE, IMMUTABLE_TYPE = 1 << 4, 1 << 2, 1 << 9, 1 << 8
HAS_OWN_VALUES = INLINE_VALUES if VERSION >= (3, 13) else MANAGED_DICT

TWISTER_INDEX, TWISTER_WORD = Word(16, "twister", "i32"), Word(20, "twister", "i32")
ARRAY_DATA, ARRAY_NDIM = Word(16, "array"), Word(24, "array", "i32")
ARRAY_SHAPE, ARRAY_STRIDES, ARRAY_DTYPE = (Word(offset, "array") for offset in (32, 40, 56))
ARRAY_FLAGS, EXTENT = Word(64, "array", "i32"), Word(0, "array")
DTYPE_ORDER, DTYPE_NUMBER = Word(26, "array", "i8"), Word(28, "array", "i32")
BIT_GENERATOR = 24  # where a NumPy Generator has its `bitgen_t`
SCATTER = 0x2545F4914F6CDD1D  # times an address, its upper bits are a good hash
COUNTER = Word(16, "number")  # of an itertools.count

_C_TYPES: dict[str, Any] = {
    **{"i64": ctypes.c_int64, "i32": ctypes.c_int32},
    **{"i8": ctypes.c_int8, "double": ctypes.c_double},
}
_POINTER = Word(0, "")


def read(address: int, word: Word = _POINTER) -> Any:
    return _C_TYPES[word.type].from_address(address + word.offset).value


def object_at(address: int) -> Any:
    return ctypes.cast(address, ctypes.py_object).value


def version_tag(cls: type) -> ctypes.c_uint:
    """A live view of the number that CPython changes whenever the class or a base is changed."""
    return ctypes.c_uint.from_address(id(cls) + 384)


def sequence_getter(cls: type) -> int:
    """The C function behind `items[index]`."""
    return read(read(id(cls) + 104) + 24)


def has_own_values(cls: type) -> bool:
    return bool(cls.__flags__ & HAS_OWN_VALUES)


def own_values(instance: object) -> int:
    """The address of the attributes' array, or 0 if they have moved into a dict."""
    at = id(instance)
    if not has_own_values(type(instance)):
        return 0
    if VERSION >= (3, 13):
        at += type(instance).__basicsize__
        return at + VALUES_HEADER if read(at, VALUES_VALID) else 0
    if VERSION == (3, 12):
        return tagged + 1 if (tagged := read(at, OWN_DICT)) & 1 else 0
    return read(at, OWN_VALUES)


def shares_keys(instance: object) -> bool:
    """Whether its attributes are in the order that its class keeps, in an array or in a dict."""
    if own_values(instance):
        return True
    held = has_own_values(type(instance)) and read(id(instance), OWN_DICT)
    return bool(held) and read(held, KEYS) == shared_keys(type(instance))


def shared_keys(cls: type) -> int:
    return read(id(cls) + shared_keys_offset())


def shared_names(cls: type) -> list[str]:
    """The attributes that instances have had, in the order of their arrays. It only grows."""
    keys = shared_keys(cls)
    entries = keys + 32 + (1 << read(keys, LOG_INDEX_BYTES))
    return [object_at(read(entries + 16 * k)) for k in range(read(keys, ENTRY_COUNT))]


def member_offset(descriptor: Any) -> int | None:
    """Where a `__slots__` attribute is kept, or None for a member that holds no object."""
    member = read(id(descriptor) + 40)
    return read(member + 16) if read(member, Word(8, "", "i32")) in (6, 16) else None


@cache
def shared_keys_offset() -> int:
    cls = type("Probe", (), {})
    instance = cls()
    instance.first = 1
    keys = read(id(vars(instance)), KEYS)
    return next(k for k in range(0, type.__basicsize__, 8) if read(id(cls) + k) == keys)


@cache
def is_known() -> bool:
    """Whether this interpreter is laid out as above. If not, nothing is compiled."""
    special = ("Py_GIL_DISABLED", "Py_DEBUG", "Py_TRACE_REFS")
    return (
        sys.implementation.name == "cpython"
        and (3, 11) <= VERSION <= (3, 14)
        and (sys.maxsize, sys.byteorder, sys.int_info.bits_per_digit) == (2**63 - 1, "little", 30)
        and not any(map(sysconfig.get_config_var, special))
        and all(_probes())
    )


def make_small_ints_immortal() -> None:
    """As they are from Python 3.12 on, so that compiled code need not count their references."""
    for number in range(-5, 257) if not IMMORTALS and is_known() else ():
        ctypes.c_int64.from_address(id(number) + REFS.offset).value = 2**61


def _probes() -> Any:
    """Lazily, so that no pointer is followed once a check has failed."""
    item, cls = object(), type("Probe", (), {})
    instance, held, pair, array = cls(), [None, item], (None, item), np.zeros((2, 3))
    table, members, twister = {item: 1}, {item}, random.Random(1)
    rng, closure = np.random.default_rng(1), lambda default=1: item
    instance.first, instance.second = None, item
    yield read(id(held), SIZE) == 2 and read(read(id(held), ITEMS) + 8) == id(item)
    yield read(id(pair) + 8, TUPLE_ITEM) == id(item)
    yield read(id(1000), DIGIT) == 1000 and read(id(1000), BITS) == (8 if IMMORTALS else 1)
    yield read(id(cls), TYPE_FLAGS) == cls.__flags__
    yield id(256) - id(-5) == 261 * 32
    yield read(id("first"), TEXT_HASH) == hash("first") and read(id("first"), TEXT_STATE) & 3
    yield hash(item) == id(item) >> 4
    yield read(id(table), SIZE) == 1 and read(read(id(table), KEYS), ENTRY_COUNT) == 1
    yield read(read(id(table), KEYS) + 32 + 8 + 8) == id(item)
    yield (read(id(members), SET_USED), read(id(members), SET_MASK)) == (1, 7)
    yield own_values(instance) and read(own_values(instance) + 8) == id(item)
    yield shared_names(cls) == ["first", "second"]
    yield read(read(id(vars(instance)), SPLIT_VALUES) + VALUES_HEADER + 8) == id(item)
    yield shares_keys(instance)
    before = version_tag(cls).value
    cls.changed = True  # type: ignore[attr-defined]
    yield before and version_tag(cls).value != before
    yield read(id(closure), CODE) == id(closure.__code__)
    yield read(id(closure), CLOSURE) == id(closure.__closure__)
    yield read(id(closure), DEFAULTS) == id(closure.__defaults__)
    yield read(id(built_in := held.append), OWNER) == id(held) and built_in
    yield read(id(method := twister.choice), DEFINITION) == id(random.Random.choice) and method
    *words, index = twister.getstate()[1]
    yield read(id(twister), TWISTER_INDEX) == index
    yield read(id(twister) + 4, TWISTER_WORD) % 2**32 == words[1]
    yield read(id(array), ARRAY_DATA) == array.ctypes.data and read(id(array), ARRAY_NDIM) == 2
    yield read(id(array), ARRAY_DTYPE) == id(array.dtype)
    yield read(id(array.dtype), DTYPE_NUMBER) == array.dtype.num
    yield read(id(rng) + BIT_GENERATOR) == rng.bit_generator.ctypes.state_address
