"""Draws from a `random.Random`'s own state, exactly as Python draws them.

Most of that class is written in Python, and is translated as it stands.
"""

import math
import random
from collections.abc import Sequence
from typing import Any

from yardsale_mesa.engine.compiler.objects.core.layout import (
    ITEM,
    ITEMS,
    SIZE,
    TWISTER_INDEX,
    TWISTER_WORD,
    Word,
)
from yardsale_mesa.engine.compiler.objects.core.registry import (
    Intrinsic,
    inlined,
    methods_of,
    touching,
)
from yardsale_mesa.engine.compiler.objects.core.snapshots import TWISTER_BYTES
from yardsale_mesa.engine.compiler.objects.core.state import (
    ACCEPTED,
    FORESEEN,
    TEMPERED,
    TWISTED,
    TWISTER,
)
from yardsale_mesa.engine.compiler.objects.core.translation import STATE, Translation
from yardsale_mesa.engine.compiler.objects.core.values import NONE, Operand, Unboxed, register_of
from yardsale_mesa.engine.compiler.objects.restated.copies import is_first_touch, remember
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import (
    by_library,
    c,
    has_special,
    llvm,
    peek,
    poke,
    prefetch,
    require,
    select,
    special,
    state,
)
from yardsale_mesa.engine.compiler.objects.restated.lists import buffer
from yardsale_mesa.engine.compiler.objects.restated.memory import (
    fetch_attributes,
    fetch_object,
    hold,
    log,
)

_WORDS, _MASK, _LANES = 624, 2**32 - 1, 8
_SHUFFLE, _SAMPLE = random.Random.shuffle, random.Random.sample
_CHOICE, _CACHED = random.Random.choice, 2000  # so many agents fit in the CPU's nearer caches
_BATCH, _FEW = 8, 63  # words, and items
_BITS = random.Random.getrandbits
_VECTOR = f"<{_LANES} x i32>"


class Lanes:
    """Writes the code for a vector of 32-bit words."""

    def __init__(self, tr: Translation, register: str) -> None:
        self.tr, self.register = tr, register

    @classmethod
    def at(cls, tr: Translation, address: str, word: Word, index: Operand, on: int = 0) -> "Lanes":
        moved = word._replace(offset=word.offset + 4 * on)
        return cls(tr, tr.writer.load(_VECTOR, address, moved, register_of(index)))

    def put(self, address: str, word: Word, index: Operand) -> None:
        self.tr.writer.store(_VECTOR, self.register, address, word, register_of(index))

    def _with(self, name: str, other: "Lanes | int") -> "Lanes":
        same = lambda: "<" + ", ".join([f"i32 {other}"] * _LANES) + ">"  # noqa: E731
        second = other.register if isinstance(other, Lanes) else same()
        return Lanes(self.tr, self.tr.writer.value(f"{name} {_VECTOR} {self.register}, {second}"))

    def __and__(self, mask: int) -> "Lanes":
        return self._with("and", mask - (mask >> 31 << 32))

    def __xor__(self, other: "Lanes") -> "Lanes":
        return self._with("xor", other)

    def __lshift__(self, by: int) -> "Lanes":
        return self._with("shl", by)

    def __rshift__(self, by: int) -> "Lanes":
        return self._with("lshr", by)

    def where_odd(self) -> "Lanes":
        return (self << 31)._with("ashr", 31)


@Intrinsic
def _twist_lanes(tr: Translation, twister: Operand, index: Operand, far: Any) -> Operand:
    address = register_of(twister)
    own, following, distant = (
        Lanes.at(tr, address, TWISTER_WORD, index, k) for k in (0, 1, far.value)
    )
    mixed = own & 0x80000000 ^ following & 0x7FFFFFFF
    (distant ^ mixed >> 1 ^ mixed.where_odd() & 0x9908B0DF).put(address, TWISTER_WORD, index)
    return NONE


@Intrinsic
def _temper_lanes(tr: Translation, twister: Operand, index: Operand) -> Operand:
    word = Lanes.at(tr, register_of(twister), TWISTER_WORD, index)
    word ^= word >> 11
    word ^= word << 7 & 0x9D2C5680
    word ^= word << 15 & 0xEFC60000
    (word ^ word >> 18).put(STATE, TEMPERED, index)
    return NONE


@Intrinsic
def _which_below(tr: Translation, index: Operand, limit: Operand) -> Operand:
    """A bit for each of the next words."""
    value, words = tr.writer.value, Lanes.at(tr, STATE, TEMPERED, index)
    narrow = value(f"trunc i64 {register_of(limit)} to i32")
    first = value(f"insertelement {_VECTOR} poison, i32 {narrow}, i32 0")
    spread = value(f"shufflevector {_VECTOR} {first}, {_VECTOR} poison, {_VECTOR} zeroinitializer")
    below = value(f"icmp ult {_VECTOR} {words.register}, {spread}")
    bits = value(f"bitcast <{_LANES} x i1> {below} to i{_LANES}")
    return Unboxed(int, value(f"zext i{_LANES} {bits} to i64"))


def _twist(twister: int, index: int, following: int, far: int) -> None:
    word = lambda at: peek(twister, TWISTER_WORD, at) & _MASK  # noqa: E731
    mixed = word(index) & 0x80000000 | word(following) & 0x7FFFFFFF
    poke(twister, TWISTER_WORD, word(far) ^ mixed >> 1 ^ -(mixed & 1) & 0x9908B0DF, index)


def _twist_from(twister: int, index: int, end: int, far: int) -> None:
    while index + _LANES <= end:
        _twist_lanes(twister, index, far)
        index += _LANES
    while index < end:
        _twist(twister, index, index + 1, index + far)
        index += 1


@touching("journal", rare=True)
def _renew(twister: int) -> int:
    """Takes a copy for the journal, and makes the next 624 words if they are needed."""
    if peek(state(), TWISTER) != twister and is_first_touch(twister + 1, twister):
        copy = c("PyBytes_FromStringAndSize", twister + 16, TWISTER_BYTES)
        log(-TWISTED, twister, hold(copy))
    poke(state(), TWISTER, twister)
    if (first := peek(twister, TWISTER_INDEX)) >= _WORDS:
        _twist_from(twister, 0, 227, 397)
        _twist_from(twister, 227, 623, -227)
        _twist(twister, 623, 0, 396)
        first = 0
    index = first & -_LANES
    while index < _WORDS:
        _temper_lanes(twister, index)
        index += _LANES
    while index < _WORDS + _LANES:
        poke(state(), TEMPERED, -1, index)  # which is below no limit
        index += 1
    return first


@inlined
def _ready(twister: int) -> int:
    index = peek(twister, TWISTER_INDEX)
    return index if (index < _WORDS) & (peek(state(), TWISTER) == twister) else _renew(twister)


def _tempered(index: int) -> int:
    return peek(state(), TEMPERED, index) & _MASK


@inlined
def _word(twister: int) -> int:
    index = _ready(twister)
    poke(twister, TWISTER_INDEX, index + 1)
    return _tempered(index)


@inlined
def _fraction(twister: int) -> float:
    index = peek(twister, TWISTER_INDEX)
    if (index < _WORDS - 1) & (peek(state(), TWISTER) == twister):
        poke(twister, TWISTER_INDEX, index + 2)
        return (_tempered(index) >> 5 << 26 | _tempered(index + 1) >> 6) * 2.0**-53
    return _fraction_at_the_end(twister)


@touching("journal", rare=True)
def _fraction_at_the_end(twister: int) -> float:
    high = _word(twister) >> 5
    return (high << 26 | _word(twister) >> 6) * 2.0**-53


@inlined
def _below(twister: int, bound: int) -> int:
    """Up to half of the words are rejected, and no CPU could predict a branch on which."""
    shift, index = llvm("ctlz.i64", bound, True) - 32, peek(twister, TWISTER_INDEX)
    if peek(state(), TWISTER) == twister and (fitting := _which_below(index, bound << shift)):
        index += llvm("cttz.i64", fitting, True)
        poke(twister, TWISTER_INDEX, index + 1)
        return _tempered(index) >> shift
    return _below_at_the_end(twister, bound, shift)


@touching("journal", rare=True)
def _below_at_the_end(twister: int, bound: int, shift: int) -> int:
    while (drawn := _word(twister) >> shift) >= bound:
        pass
    return drawn


@inlined
def _is_unforeseen(twister: int) -> bool:
    return peek(twister, TWISTER_INDEX) & -_BATCH != peek(state(), FORESEEN)


@touching("heap", rare=True)
def _look_ahead(twister: int, items: int, size: int) -> None:
    """Fetches what the coming words would choose. Among so many, each is a wait for memory."""
    shift, batch = llvm("ctlz.i64", size, True) - 32, peek(twister, TWISTER_INDEX) & -_BATCH
    poke(state(), FORESEEN, batch)
    word = batch
    while word < batch + _BATCH and peek(state(), TWISTER) == twister:
        prefetch(_chosen(items, size, shift, word + 3 * _BATCH))
        fetch_object(peek(_chosen(items, size, shift, word + 2 * _BATCH), ITEM))
        fetch_attributes(peek(_chosen(items, size, shift, word + _BATCH), ITEM))
        word += 1


def _chosen(items: int, size: int, shift: int, index: int) -> int:
    drawn = _tempered(llvm("smin.i64", index, _WORDS)) >> shift
    return items + 8 * select(drawn < size, drawn, 0)


def _accept(index: int, shift: int, size: int, left: int) -> int:
    poke(state(), ACCEPTED, drawn := _tempered(index) >> shift, size - left)
    return left - (drawn < left)


@touching("lists")
def deal(twister: int, items: int, size: int, least: int) -> None:
    """Swaps each item from the last down to `least` with an earlier one, or with itself."""
    while size > least:
        index, left = _ready(twister), size
        if left > _FEW:  # the shift stays for long, and need not wait for the last word's fate
            shift = llvm("ctlz.i64", left, True) - 32
            last = max(least, (1 << 31 - shift) - 1)
            while (index < _WORDS) & (left > last):
                left, index = _accept(index, shift, size, left), index + 1
        else:
            while (index < _WORDS) & (left > least):
                shift = llvm("ctlz.i64", left, True) - 32
                left, index = _accept(index, shift, size, left), index + 1
        poke(twister, TWISTER_INDEX, index)
        index = 0
        while size > left:
            other, size, index = peek(state(), ACCEPTED, index) & _MASK, size - 1, index + 1
            moved = peek(items, ITEM, size)
            poke(items, ITEM, peek(items, ITEM, other), size)
            poke(items, ITEM, moved, other)


@touching("lists")
def _pick(twister: int, picks: int, size: int, count: int, pooled: bool) -> None:
    """The places that `sample` takes, last first, at the end of `size` words or of `count`."""
    index = 0
    if pooled:
        while index < size:
            poke(picks, ITEM, index, index)
            index += 1
        return deal(twister, picks, size, size - count)
    taken = picks + 8 * count
    c("memset", taken, 0, 8 * (size >> 6) + 8)
    while index < count:
        drawn = _below(twister, size)
        if not (word := peek(taken, ITEM, drawn >> 6)) >> (drawn & 63) & 1:
            poke(taken, ITEM, word | 1 << (drawn & 63), drawn >> 6)
            index += 1
            poke(picks, ITEM, drawn, count - index)


@methods_of(random.Random.__bases__[0])
class BuiltInMethods:
    def random(self: Any) -> float:
        return _fraction(self)

    def getrandbits(self: Any, k: int) -> int:
        return _word(self) >> 32 - k if 0 < k <= 32 else by_library(_BITS, self, k)


@methods_of(random.Random)
class TwisterMethods:
    def _randbelow(self: Any, n: int) -> int:
        if 0 < n <= _MASK:
            return _below(self, n)
        bits = 64 - llvm("ctlz.i64", n, False)
        require(n > 0)
        while (drawn := _word(self) | _word(self) >> 64 - bits << 32) >= n:
            pass
        return drawn

    def choice(self: Any, seq: Any) -> Any:
        if has_special(seq, "__addresses__"):
            items, size = special(seq, "__addresses__")
            if size > _CACHED and _is_unforeseen(self):
                _look_ahead(self, items, size)
        return _CHOICE(self, seq)

    def shuffle(self: Any, x: Any) -> None:
        if type(self) is not random.Random or type(x) is not list:
            return _SHUFFLE(self, x)
        remember(x)
        deal(self, peek(x, ITEMS), peek(x, SIZE), 1)

    def sample(self: Any, population: Any, k: int, *, counts: Any = None) -> Any:
        if type(self) is not random.Random or counts is not None:
            return _SAMPLE(self, population, k, counts=counts)
        require(isinstance(population, Sequence))
        size, count = len(population), range(k).__len__()
        require(0 <= k <= size <= _MASK)
        pooled = size <= 21 + (4 ** math.ceil(math.log(k * 3, 4)) if k > 5 and size > 21 else 0)
        if not (type(population) is list or type(population) is range) and pooled:
            return TwisterMethods.sample(self, list(population), k)
        picks = buffer(size if pooled else count + (size >> 6) + 1)
        _pick(self, picks, size, count, pooled)
        last, found = (size if pooled else count) - 1, []
        for index in range(count):
            found.append(population[peek(picks, ITEM, last - index)])
        return found
