"""Calls of library functions through Python's C interface, at their own speed.

Only those are called whose effects the journal can undo. What one returns is predicted by trying it
on made-up examples of its arguments.
"""

import ctypes
import enum
import itertools
import random
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Number
from types import FunctionType, GeneratorType, MethodType
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.objects.core import layout, state
from yardsale_mesa.engine.compiler.objects.core.predictions import (
    EVERY,
    KEYS,
    Holding,
    Spot,
    StandIn,
    lister,
)
from yardsale_mesa.engine.compiler.objects.core.translation import (
    STATE,
    UNSTEADY,
    Keywords,
    Translation,
    is_own,
)
from yardsale_mesa.engine.compiler.objects.core.values import (
    NUMBERS,
    Exact,
    Kind,
    Known,
    Operand,
    Pointer,
    Virtual,
    options_of,
)
from yardsale_mesa.engine.compiler.objects.language.boxes import borrowed, helper, load, real, word
from yardsale_mesa.engine.compiler.objects.language.effects import GENERATORS, changed_by, name_of
from yardsale_mesa.usercode.origin import is_known_library

_REMEMBERED = (list, dict, set, deque, np.ndarray, *GENERATORS)
_FIXED = (str, bytes, tuple, frozenset, Number, np.generic)
_EXAMPLES = [(2, 0.5), (1, 1.0), (0, 2.0)]  # an int and a float


def library_call(
    tr: Translation, function: Any, args: Sequence[Operand], named: Keywords
) -> Operand:
    return callout(tr, function, args, named, changed_by(function, args, named))


def callout(
    tr: Translation,
    function: Any,
    args: Sequence[Operand],
    named: Keywords | None = None,
    changes: Sequence[Operand] = (),
    like: Sequence[Any] | None = None,
    listed: bool = True,
) -> Operand:
    """`like` has examples of what the function returns, for one that is not to be tried out."""
    named, writer = named or {}, tr.writer
    tr.note(UNSTEADY)  # it may run the user's Python, or let another thread do so
    given = [_built(tr, function, value) for value in (*args, *named.values())]
    for value in changes:
        tr.cases(value, lambda one: _remember(tr, function, one))
    for value in given:
        if any(issubclass(one.type, GENERATORS) for one in options_of(value)):
            tr.cases(value, lambda one: _remember(tr, function, one, GENERATORS))
    contents = tr.survey.contents(("callout", tr.site(name_of(function))))
    spot = tr.survey.spot(contents, EVERY)
    if like is None:
        _try_out(tr, function, given, tuple(named), spot, changes)
    for example in like or ():
        tr.survey.see(spot, example, urgent=True)
    spot.read = True
    addresses = [_address(tr, value) for value in given]
    array, shape = f"arguments{len(given)}", f"[{max(len(given), 1)} x i64]"
    writer.get(array, shape)
    for k, address in enumerate(addresses):
        place = writer.value(f"getelementptr i64, ptr %{array}, i64 {k}")
        writer.do(f"store i64 {address}, ptr {place}")
    names = tr.knowledge.sites.setdefault(("names", *named), tuple(named))
    result = writer.call(
        str(c_address("PyObject_Vectorcall")),
        "i64",
        [
            *[("i64", tr.address(function)), ("ptr", f"%{array}")],
            *[("i64", str(len(args))), ("i64", tr.address(names) if named else "0")],
        ],
    )
    tr.require(writer.differ(result, 0))
    if listed:
        tr.callouts.setdefault(name_of(function), tr.trail())
    if not listed or any(issubclass(x.type, random.Random) for v in given for x in options_of(v)):
        writer.poke(STATE, state.TWISTER, "0")  # it may have drawn
        writer.poke(STATE, state.LISTED, "0")
    plain = not any(
        kind.type.__flags__ & layout.HEAP_TYPE or lister(kind.type) for kind in spot.kinds
    )
    word(tr, "temporary" if plain else "hold", result)
    iterates = all(hasattr(kind.type, "__next__") for kind in spot.kinds)
    return load(tr, result, [spot], fresh=iterates or function in (set, dict, deque))


def c_address(name: str) -> int:
    return ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value or 0


def _address(tr: Translation, value: Operand) -> str:
    from_register = lambda one: Pointer(Kind(object), borrowed(tr, one))  # noqa: E731
    found = tr.cases(value, from_register)
    assert isinstance(found, Pointer)
    return found.register


def _built(tr: Translation, function: Any, value: Operand) -> Operand:
    def check(one: Exact) -> Operand:
        is_code = one.type in (FunctionType, MethodType)
        if is_code and not (isinstance(one, Known) and not is_own(one.value)):
            raise Unsupported(
                f"hands a function of its own to {name_of(function)}", "Write the loop out"
            )
        if hasattr(one.type, "__next__") and isinstance(one, Pointer) and not one.fresh:
            raise Unsupported("uses an iterator that outlives the step", "Keep a list and an index")
        lazy = isinstance(one, Virtual) and (one.type is GeneratorType or hasattr(one.type, "lazy"))
        return tr.run(list, one) if lazy else real(tr, one, lambda built: built)

    return tr.cases(value, check)


def _remember(
    tr: Translation, function: Any, value: Exact, among: tuple[type, ...] | None = None
) -> Operand:
    is_odd = issubclass(value.type, np.ndarray) and value.type is not np.ndarray  # as with a mask
    if issubclass(value.type, among or _REMEMBERED) and not is_odd:
        if isinstance(value, Virtual):
            raise Unsupported(f"lets {name_of(function)} change a {value.type.__name__}")
        helper(tr, "remember", value)
    elif (
        among is None
        and isinstance(value, Pointer | Virtual)
        and not issubclass(value.type, _FIXED)
    ):
        raise Unsupported(
            f"lets {name_of(function)} change a {value.type.__name__}, which could not be undone",
            "Do that between steps, or keep the data in a list, dict or set",
        )
    return Known(None)


def _try_out(
    tr: Translation,
    function: Callable[..., Any],
    given: list[Operand],
    names: tuple[str, ...],
    spot: Spot,
    changes: Sequence[Operand],
) -> None:
    for chosen in itertools.islice(itertools.product(*map(options_of, given)), 16):
        for numbers in _EXAMPLES:
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                made = [_example(tr, one, numbers) for one in chosen]
                if made and type(made[0]) is StandIn and "." in name_of(function):
                    break  # a method that is written in Cython trusts its first argument
                plain = len(made) - len(names)
                found = function(*made[:plain], **dict(zip(names, made[plain:], strict=True)))
                _learn(tr, spot, found)
                for one, example in zip(chosen, made, strict=True):
                    if isinstance(one, Pointer) and any(one is changed for changed in changes):
                        for contents in one.contents:
                            tr.survey.sample(contents, example, urgent=True)
                break


def _learn(tr: Translation, spot: Spot, found: Any) -> None:
    tr.survey.see(spot, found, urgent=True)
    if hasattr(type(found), "__next__"):
        contents = spot.inner.setdefault(type(found), tr.survey.contents((id(spot), type(found))))
        tr.survey.add(spot, Kind(type(found)), [contents])
        for item in itertools.islice(found, 4):
            tr.survey.see(tr.survey.spot(contents, EVERY), item)


def _example(tr: Translation, value: Exact, numbers: tuple[int, float]) -> Any:
    if isinstance(value, Known):
        return value.value
    contents = value.contents if isinstance(value, Pointer) else ()
    kind = value.kind if isinstance(value, Pointer) else Kind(value.type)
    return _example_of(tr, kind, contents, numbers, 0)


def _example_of(
    tr: Translation,
    kind: Kind,
    contents: Sequence[Holding],
    numbers: tuple[int, float],
    depth: int,
) -> Any:
    cls: Any = kind.type
    detail: Any = kind.detail

    def examples(key: Any) -> list[Any]:
        found = [
            _example_of(tr, inner, tuple(within), numbers, depth + 1)
            for origin in contents
            if depth < 4
            for inner, within in list(tr.survey.read(origin, key).kinds.items())
        ]
        return found * 2 if len(found) == 1 else found

    if isinstance(kind.detail, Known):
        return kind.detail.value
    if issubclass(cls, enum.Enum):
        return next(iter(cls))
    if issubclass(cls, np.generic) or cls in (*NUMBERS, str):
        return cls(numbers[issubclass(cls, float | np.floating)])
    if cls is np.ndarray:
        dtype, ndim = detail
        return np.full((3 if numbers[0] == 0 else 2,) * ndim, numbers[dtype.kind == "f"], dtype)
    if issubclass(cls, GENERATORS):
        return np.random.default_rng(0) if cls is np.random.Generator else cls(0)
    if cls is slice:
        return slice(None)
    if cls is range:
        return range(2)
    if cls is tuple and contents and contents[0].length is not None:
        spelled = [examples(("at", k)) for k in range(min(contents[0].length, 8))]
        if all(spelled):
            return tuple(found[0] for found in spelled)
    if cls.__module__ in ("builtins", "collections") and lister(cls):
        if not issubclass(cls, dict):
            return cls(examples(EVERY))
        made = cls()
        made.update(dict(zip(examples(KEYS), itertools.cycle(examples(EVERY)))))
        return made
    samples = tr.survey.contents(cls).samples
    if samples and is_known_library(cls.__module__) and not hasattr(cls, "__next__"):
        return samples[0]
    return StandIn(kind, tuple(contents))
