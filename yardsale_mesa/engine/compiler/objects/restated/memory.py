"""References, the journal and the ending of a step.

Compiled code borrows the objects that it reads. So whatever a step lets go of is held until the
step ends, and so is what it makes, but for temporaries, which end with their round of a loop.
"""

from typing import Any

from yardsale_mesa.engine.compiler.objects.core.layout import (
    BITS,
    DIGIT,
    IMMORTALS,
    ITEM,
    ITEMS,
    MANAGED_DICT,
    OWN_DICT,
    OWN_VALUES,
    REFS,
    ROOM,
    SIZE,
    TYPE,
    TYPE_FLAGS,
    VERSION,
    make_small_ints_immortal,
)
from yardsale_mesa.engine.compiler.objects.core.registry import (
    inlined,
    restates,
    routine,
    touching,
)
from yardsale_mesa.engine.compiler.objects.core.state import (
    DONE,
    GENERATOR,
    HELD,
    HELD_BASE,
    HELD_LIMIT,
    LARGEST_STACK,
    LISTED,
    LOG,
    LOG_BASE,
    LOG_LIMIT,
    MOST_SPARES,
    REMEMBERED,
    REMOVALS,
    REMOVED,
    SIEVE,
    SIEVE_SIZE,
    SLACK,
    SPARE,
    SPARES,
    STACKED,
    TEMPORARY,
    TEMPORARY_BASE,
    TEMPORARY_LIMIT,
    TICKS,
    TIMES,
    TWISTER,
)
from yardsale_mesa.engine.compiler.objects.language.boxes import NOT_AN_INT
from yardsale_mesa.engine.compiler.objects.language.steady import close_step, open_step
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import (
    address,
    c,
    instruction,
    is_lasting,
    peek,
    poke,
    prefetch,
    require,
    state,
)

ZERO, INT_SIZE, ONE_DIGIT = id(0), id(1) - id(0), 2**30
LIST = id(list)
make_small_ints_immortal()
_SIEVE_AT, _VALUES_AT = SIEVE.offset, (OWN_DICT if IMMORTALS else OWN_VALUES).offset


@restates("retain")
@inlined
def retain(at: int) -> int:
    count = peek(at, REFS)
    poke(at, REFS, count + 1 - (count >> 31 & 1 if IMMORTALS else 0))
    return at


@inlined
def drop(at: int) -> None:
    count = peek(at, REFS)
    if count == 1:
        c("Py_DecRef", at)
    else:
        poke(at, REFS, count - 1 + (count >> 31 & 1 if IMMORTALS else 0))


def _push(top: Any, at: int) -> int:
    place = peek(state(), top)
    poke(place, STACKED, at)
    poke(state(), top, place + 8)
    return at


@restates("hold")
@inlined
def hold(at: int) -> int:
    """Takes over a reference, until the step ends."""
    return _push(HELD, at)


def held(target: Any) -> int:
    """The address of an object that the journal is going to name."""
    return address(target) if is_lasting(target) else hold(retain(target))


@restates("temporary")
@inlined
def temporary(at: int) -> int:
    return _push(TEMPORARY, at)


@inlined
def log(code: int, target: int, old: int) -> None:
    place = peek(state(), LOG)
    poke(place, STACKED, code, 0)
    poke(place, STACKED, target, 1)
    poke(place, STACKED, old, 2)
    poke(state(), LOG, place + 24)


@restates("temporaries")
@inlined
def temporaries() -> int:
    return peek(state(), TEMPORARY) - peek(state(), TEMPORARY_BASE)


@restates("release")
@inlined
def release(mark: int) -> None:
    if temporaries() > mark:
        _release(peek(state(), TEMPORARY_BASE) + mark)


@touching("lists")
def _release(first: int) -> None:
    end, place = peek(state(), TEMPORARY), first
    poke(state(), TEMPORARY, first)
    while place < end:
        at = peek(place, STACKED)
        place += 8
        if peek(at, TYPE) != LIST:
            drop(at)
        elif peek(at, REFS) > 1 or peek(state(), SPARES) == MOST_SPARES:
            _shrink(at)
            drop(at)
        else:
            size, items, count = peek(at, SIZE), peek(at, ITEMS), peek(state(), SPARES)
            poke(at, SIZE, 0)
            while size:
                size -= 1
                drop(peek(items, ITEM, size))
            poke(state(), SPARE, at, count)
            poke(state(), SPARES, count + 1)


def _shrink(items: int) -> None:
    """A list that is kept must not keep the room that it had as someone else's temporary."""
    size = peek(items, SIZE)
    if peek(items, ROOM) > 2 * size + 16:
        poke(items, ITEMS, c("PyMem_Realloc", peek(items, ITEMS), 8 * size + 32))
        poke(items, ROOM, size + 4)


@inlined
def new_list() -> int:
    if count := peek(state(), SPARES):
        poke(state(), SPARES, count - 1)
        return temporary(peek(state(), SPARE, count - 1))
    return temporary(c("PyList_New", 0, touches="heap"))


@restates("has room")
@inlined
def has_room(logs: bool, holds: bool, makes: bool) -> bool:
    full = (
        (logs & (peek(state(), LOG) > peek(state(), LOG_LIMIT)))
        | (holds & (peek(state(), HELD) > peek(state(), HELD_LIMIT)))
        | (makes & (peek(state(), TEMPORARY) > peek(state(), TEMPORARY_LIMIT)))
    )
    return not full or _grow()


@touching("journal", rare=True)
def _grow() -> bool:
    return (
        _grow_one(LOG, LOG_BASE, LOG_LIMIT)
        and _grow_one(HELD, HELD_BASE, HELD_LIMIT)
        and _grow_one(TEMPORARY, TEMPORARY_BASE, TEMPORARY_LIMIT)
    )


def _grow_one(top: Any, base: Any, limit: Any) -> bool:
    used = peek(state(), top) - peek(state(), base)
    if peek(state(), top) <= peek(state(), limit):
        return True
    moved = (
        0 if used > LARGEST_STACK else c("PyMem_RawRealloc", peek(state(), base), 2 * used + SLACK)
    )
    if not moved:
        return False
    poke(state(), base, moved)
    poke(state(), top, moved + used)
    poke(state(), limit, moved + 2 * used)
    return True


@routine
def commit() -> None:
    """Forgets how to undo the step, and lets go of what was held for it."""
    if listed := peek(state(), LISTED):
        retain(listed)  # to see below whether it has outlived the step
    _release(peek(state(), TEMPORARY_BASE))
    place, end = peek(state(), HELD_BASE), peek(state(), HELD)
    poke(state(), HELD, place)
    poke(state(), LOG, peek(state(), LOG_BASE))
    while place < end:
        drop(peek(place, STACKED))
        place += 8
    c("PyDict_Clear", peek(state(), REMEMBERED))
    if peek(state(), REMOVALS):
        c("PyDict_Clear", peek(state(), REMOVED))
        c("memset", state() + _SIEVE_AT, 0, SIEVE_SIZE)
    poke(state(), REMOVALS, 0)
    if listed:
        poke(state(), LISTED, listed if peek(listed, REFS) > 1 else 0)
        drop(listed)
    poke(state(), TWISTER, 0)
    poke(state(), GENERATOR, 0)


@restates("repeat")
def repeat(function: Any, *args: Any) -> None:
    while peek(state(), DONE) < peek(state(), TIMES):
        open_step()
        function(*args)
        close_step()
        commit()
        poke(state(), DONE, peek(state(), DONE) + 1)
        if peek(state(), DONE) < peek(state(), TIMES):
            require(c("PyErr_CheckSignals", returns="i32") == 0)


@restates("listen")
def listen() -> None:
    """Ctrl-C has to be heard in a `while` loop that never ends."""
    require(_is_quiet())


@inlined
def _is_quiet() -> bool:
    ticks = peek(state(), TICKS) + 1
    poke(state(), TICKS, ticks)
    return ticks & 0xFFFF != 0 or c("PyErr_CheckSignals", returns="i32") == 0


def fetch_object(at: int) -> None:
    """Into the CPU's cache, ahead of its use."""
    prefetch(at + 8)
    prefetch(at + (64 if VERSION >= (3, 13) else _VALUES_AT))


def fetch_attributes(at: int) -> None:
    """Of an instance that was fetched a while ago. From Python 3.13 they follow it."""
    if VERSION < (3, 13) and peek(peek(at, TYPE), TYPE_FLAGS) & MANAGED_DICT:
        prefetch(values := peek(at + _VALUES_AT, ITEM))
        prefetch(values + 48)


def is_small_int(at: int) -> bool:
    return instruction(bool, "icmp ule i64 {}, {}", at - (ZERO - 5 * INT_SIZE), 261 * INT_SIZE)


@restates("int at")
@inlined
def int_at(at: int) -> int:
    """NOT_AN_INT if it does not fit."""
    if is_small_int(at):  # its address tells, with no wait for memory
        return at - ZERO >> 5
    bits, digit = peek(at, BITS), peek(at, DIGIT) & (ONE_DIGIT - 1)
    if IMMORTALS:
        return (1 - (bits & 3)) * digit if bits < 16 else _long_int_at(at)
    return bits * digit if -1 <= bits <= 1 else _long_int_at(at)


@touching("heap", rare=True)
def _long_int_at(at: int) -> int:
    value = c("PyLong_AsLongLong", at)
    if value == -1:
        c("PyErr_Clear")
        return NOT_AN_INT
    return value


@restates("new int")
@inlined
def new_int(value: int) -> int:
    if -5 <= value <= 256:
        return ZERO + INT_SIZE * value
    return c("PyLong_FromLongLong", value, touches="heap")


@restates("new float")
@inlined
def new_float(value: float) -> int:
    return c("PyFloat_FromDouble", value, touches="heap")


@restates("new numpy number")
@inlined
def new_numpy_number(cls: int, bits: int) -> int:
    at = c("PyType_GenericAlloc", cls, 0, touches="heap")
    poke(at, BITS, bits)
    return at
