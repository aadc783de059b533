"""Reading a column and assigning to a `Trader`, as machine code, for rules that run as Python.

`Column.__get__` and `RowAgent.__setattr__` say what these do. Only their usual cases are here, and
anything else is passed on to them.
"""

import atexit
import ctypes
from functools import cache
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.objects.core import layout
from yardsale_mesa.engine.compiler.objects.core.layout import (
    ARRAY_DATA,
    ARRAY_DTYPE,
    ARRAY_NDIM,
    ARRAY_SHAPE,
    ARRAY_STRIDES,
    ATTRIBUTE,
    DTYPE_NUMBER,
    EXTENT,
    FLOAT,
    ITEM,
    TYPE,
    Word,
)
from yardsale_mesa.engine.compiler.objects.core.registry import inlined, routine
from yardsale_mesa.engine.compiler.objects.language.translator import translated
from yardsale_mesa.engine.compiler.objects.restated.attribute_slots import any_slot, object_in
from yardsale_mesa.engine.compiler.objects.restated.dicts import value_slot
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import c, peek, poke, select
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import state as first_argument
from yardsale_mesa.engine.compiler.objects.restated.memory import (
    LIST,
    drop,
    int_at,
    new_float,
    new_int,
    retain,
)
from yardsale_mesa.state.agent_base import DESCRIBED, ORDINARY, WAYS, RowAgent
from yardsale_mesa.state.columns import Column

_DICT, _ARRAY, _TRUE, _FALSE = map(id, (dict, np.ndarray, True, False))
_FLOAT, _INT, _BOOL, _DESCRIBED, _ORDINARY = map(id, (float, int, bool, DESCRIBED, ORDINARY))
_FLOATS, _INTS, _BOOLS = (np.dtype(kind).num for kind in (np.float64, np.int64, np.bool_))
_DOUBLE, _WORD, _BYTE = (Word(0, "element", type) for type in ("double", "i64", "i8"))
_WAYS, _GETTER, _FAST_CALL = id(WAYS), Word(272, "type"), 0x80
_PYTHONS_GET = layout.read(id(Column), _GETTER) if layout.is_known() else 0
_PYTHONS_SET = vars(RowAgent)["__setattr__"]
_LEAST = 1 - 2**63  # `int_at` gives less for what does not fit


def _own(at: int, name: Any) -> int:
    return object_in(any_slot(at, name)) if at else 0


def _item(table: int, key: int) -> int:
    slot = value_slot(table, key) if table and key and peek(table, TYPE) == _DICT else 0
    return peek(slot, ATTRIBUTE) if slot > 0 else 0


def _kind(array: int) -> int:
    return peek(peek(array, ARRAY_DTYPE), DTYPE_NUMBER)


@inlined
def _place(agent: int, array: int) -> int:
    """Of the agent's number in the array, or 0."""
    row = _own(agent, "_row")
    if not (row and array) or peek(row, TYPE) != _INT or peek(array, TYPE) != _ARRAY:
        return 0
    index = int_at(row)
    if peek(array, ARRAY_NDIM) != 1 or not 0 <= index < peek(peek(array, ARRAY_SHAPE), EXTENT):
        return 0
    return peek(array, ARRAY_DATA) + index * peek(peek(array, ARRAY_STRIDES), EXTENT)


@routine
def _get(agent: int, owner: int) -> int:
    column = first_argument()
    array = _item(_own(_own(agent, "_table"), "arrays"), _own(column, "name"))
    if place := _place(agent, array):
        if _kind(array) == _FLOATS:
            return new_float(peek(place, _DOUBLE))
        if _kind(array) == _INTS:
            return new_int(peek(place, _WORD))
        if _kind(array) == _BOOLS:
            return retain(select(peek(place, _BYTE) != 0, _TRUE, _FALSE))
    return c(_PYTHONS_GET, column, agent, owner)


def _set_number(agent: int, array: int, value: int) -> bool:
    if not (place := _place(agent, array)):
        return False
    if peek(value, TYPE) == _FLOAT and _kind(array) == _FLOATS:
        poke(place, _DOUBLE, peek(value, FLOAT))
    elif peek(value, TYPE) == _INT and _kind(array) == _INTS and int_at(value) >= _LEAST:
        poke(place, _WORD, int_at(value))
    elif peek(value, TYPE) == _BOOL and _kind(array) == _BOOLS:
        poke(place, _BYTE, select(value == _TRUE, 1, 0))
    else:
        return False
    return True


def _replace(agent: int, table: int, journal: int, name: int, value: int) -> bool:
    """An ordinary attribute, by another of its type."""
    if not (own := c("PyObject_GenericGetDict", agent, 0)):
        c("PyErr_Clear")
        return False
    drop(own)  # the agent holds it
    slot, counter = any_slot(agent, name), any_slot(table, "attribute_changes")
    old, count = object_in(slot), object_in(counter)
    if not (old and count) or peek(old, TYPE) != peek(value, TYPE):
        return False
    c("PyList_Append", journal, old), c("PyList_Append", journal, own)
    c("PyList_Append", journal, name)
    poke(slot, ATTRIBUTE, retain(value))
    poke(counter, ATTRIBUTE, new_int(int_at(count) + 1))
    drop(count), drop(old)
    return True


def _is_set(agent: int, table: int, name: int, value: int, way: int) -> bool:
    """Outside a run there is no journal, and limits are checked."""
    if not (journal := _own(table, "journal")) or peek(journal, TYPE) != LIST:
        return False
    if way == peek(value, TYPE):
        return _set_number(agent, _item(_own(table, "arrays"), name), value)
    return way == _ORDINARY and _replace(agent, table, journal, name, value)


@routine
def _set(args: int, count: int) -> int:
    agent = first_argument()
    if count == 2 and (table := _own(agent, "_table")):
        name, value = peek(args, ITEM), peek(args, ITEM, 1)
        way = _item(_item(_WAYS, peek(agent, TYPE)), name)
        if way == _DESCRIBED:
            failed = c("PyObject_GenericSetAttr", agent, name, value, returns="i32")
            return 0 if failed else retain(None)
        if _is_set(agent, table, name, value, way):
            return retain(None)
    bound = c("PyMethod_New", _PYTHONS_SET, agent)
    result = bound and c("PyObject_Vectorcall", bound, args, count, 0)
    c("Py_DecRef", bound)
    return result


class _Method(ctypes.Structure):
    _fields_ = (
        *(("name", ctypes.c_char_p), ("address", ctypes.c_int64)),
        *(("flags", ctypes.c_int), ("doc", ctypes.c_char_p)),
    )


@cache
def speed_up() -> None:
    """For every model, from now on. It takes a tenth of a second or two."""
    if not layout.is_known():
        return
    method = _Method(b"__setattr__", int(translated(_set).target), _FAST_CALL, None)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(method))  # Python keeps only its address
    described = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.c_void_p)
    setter = described(("PyDescr_NewMethod", ctypes.pythonapi))(RowAgent, ctypes.addressof(method))
    _install(int(translated(_get).target), setter)
    atexit.register(_install, _PYTHONS_GET, _PYTHONS_SET)  # the code may go before the agents do


def _install(getter: int, setter: Any) -> None:
    ctypes.c_int64.from_address(id(Column) + _GETTER.offset).value = getter
    RowAgent.__setattr__ = setter  # type: ignore[method-assign]
