"""The built-in, `math` and NumPy functions that rules can call."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from yardsale_mesa.engine import streams
from yardsale_mesa.engine.compiler import arithmetic, attributes, prelude
from yardsale_mesa.engine.compiler.context import Context
from yardsale_mesa.engine.compiler.emitter import Num, Trait, all_of, any_of
from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.values import AgentRef, Range, StreamRef, is_number, kind_of

Handler = Callable[..., Any]  # takes the context, then the call's arguments


def _float(context: Context, value: Any = 0.0) -> Any:
    if arithmetic.is_constant(value):
        return arithmetic.fold(context, float, value)
    number = context.code.lift(value, float)
    return replace(number, traits=number.traits & Trait.ROUGH)


def _plain(number: Any) -> Any:
    return replace(number, traits=Trait.NONE) if isinstance(number, Num) else number


def _bool(context: Context, value: Any = False) -> Any:
    return _plain(arithmetic.truth(context, value))


def _whole(rounding: str, context: Context, value: Any) -> Num:
    number = context.code.lift(context.exactly(value))
    if number.kind is not float:
        return _plain(number.to(int))
    rounded = context.code.intrinsic(rounding, number)
    fits = abs(rounded) < 2.0**63
    context.bail_if(~fits)
    return context.code.select(fits, rounded, 0.0).to(int)


def _instruction(name: str, context: Context, *args: Any) -> Num:
    numbers = [context.code.lift(arg) for arg in args]
    if name not in ("fabs", "sqrt"):
        context.exactly(numbers[0 if name != "copysign" else 1])
    return context.code.intrinsic(name, *numbers).having(numbers[0].traits & Trait.ROUGH)


def _sqrt(context: Context, value: Any) -> Num:
    context.bail_if(context.code.lift(value, float) < 0)
    return _instruction("sqrt", context, value)


def _math(name: str, context: Context, *args: Any) -> Num:
    if name == "log" and len(args) == 2:
        return context.call(prelude.log_to_base, *args)
    return arithmetic.checked_libm(context, name, *_libm_arguments(name, context, args))


def _unchecked(name: str, context: Context, *args: Any) -> Num:
    return context.code.libm(name, _libm_arguments(name, context, args), context.mask)


def _libm_arguments(name: str, context: Context, args: tuple[Any, ...]) -> list[Num]:
    if len(args) != (2 if name in ("atan2", "hypot", "fmod") else 1):
        raise Unsupported(f"calls {name} with {len(args)} arguments")
    return [context.code.lift(context.exactly(arg), float) for arg in args]


def _numpy(handler: Handler, context: Context, *args: Any, **keywords: Any) -> Num:
    if all(is_number(arg) and kind_of(arg) is bool for arg in args):
        raise Unsupported("gives a bool to a NumPy function", "Convert it with float()")
    return context.code.lift(handler(context, *args, **keywords)).having(Trait.NUMPY)


def _inline(function: Callable[..., Any]) -> Handler:
    return lambda context, *args, **keywords: context.call(function, *args, **keywords)


def _numpy_power(context: Context, base: Any, exponent: Any) -> Any:
    return context.call(prelude.pow_, context.code.lift(base).having(Trait.NUMPY), exponent)


def _items(items: Any) -> tuple[Any, ...]:
    if type(items) is not tuple:
        raise Unsupported("needs the items of something that is not a tuple")
    return items


def _extreme(pick: Callable[..., Any], context: Context, *args: Any) -> Any:
    items = _items(args[0] if len(args) == 1 else args)
    if not items:
        context.dead_end()
    if all(isinstance(item, Num) and item.kind is float for item in items):
        # The extreme of rough numbers is no rougher, so it need not ask for exact ones.
        traits = reduce(operator.or_, (item.traits for item in items))
        return reduce(partial(context.call, pick), map(_plain, items)).having(traits)
    return reduce(partial(context.call, pick), items)


def _sum(context: Context, items: Any, start: Any = 0) -> Any:
    add = partial(context.apply, partial(arithmetic.binary, context, operator.add))
    return reduce(add, _items(items), start)


def _reduce_truth(combine: Handler, context: Context, items: Any) -> Any:
    return combine(context.call(bool, item) for item in _items(items))


def _range(context: Context, *args: Any) -> Range:
    bounds = []
    for arg in args:
        number = context.code.lift(arg)
        if number.kind is float:
            raise Unsupported("gives range a number that may be a float", "Convert it with int()")
        context.bail_if((abs(number.to(float))) > 2.0**61)
        bounds.append(number.to(int))
    zero, one = context.code.lift(0), context.code.lift(1)
    start, stop, step = [zero, *bounds, one] if len(bounds) == 1 else [*bounds, one][:3]
    context.bail_if(step.eq(0))
    return Range(start, stop, step)


def _isinstance(context: Context, value: Any, classes: Any) -> Any:
    if isinstance(value, AgentRef):
        return attributes.by_class(context, value, lambda cls: issubclass(cls, classes))
    if isinstance(value, Num):
        # The answer has to be the same for every type that the number might have in Python.
        narrower = (bool, int, float)[: (bool, int, float).index(value.kind) + 1]
        kinds: list[type] = list(narrower if Trait.BLENDED in value.traits else [value.kind])
        if Trait.NUMPY in value.traits:
            kinds += [np.dtype(kind).type for kind in kinds]
        answers = {issubclass(kind, classes) for kind in kinds}
        if len(answers) == 1:
            return answers.pop()
    elif arithmetic.is_constant(value) or type(value) is tuple:
        return isinstance(value, classes)
    raise Unsupported("asks for the type of a value whose type varies")


def _type(context: Context, value: Any) -> Any:
    if not isinstance(value, AgentRef):
        raise Unsupported("calls type on something that is not an agent")
    return attributes.by_class(context, value, lambda cls: cls)


def _getattr(context: Context, owner: Any, name: Any, *default: Any) -> Any:
    if not default:
        return attributes.get(context, owner, name)
    found = attributes.has(context, owner, name)
    return context.fork(found, lambda: attributes.get(context, owner, name), lambda: default[0])


def _unit(context: Context, stream: StreamRef) -> Num:
    """SFC64's next output as a float in [0, 1), as `Stream._unit` has it."""
    context.code.require_serial()
    first = context.bindings.stream_slot(stream.name)
    cells = [context.memory.slot_cell(first + k, int) for k in range(4)]
    a, b, c, counter = (cell.get() for cell in cells)
    output = a + b + counter
    state = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + output, counter + 1
    for cell, word in zip(cells, state, strict=True):
        cell.set(word, context.mask)
    return (output >> 11).to(float) * 2.0**-53


_LIBM = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot", "fmod"),
)
_INVERSES = ["asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"]
_SHARED = ("isnan", "isinf", "isfinite", "degrees", "radians")
_abs = lambda context, value: arithmetic.unary(context, operator.abs, value)  # noqa: E731

_NUMPY: dict[Any, Handler] = {
    **{getattr(np, name): partial(_unchecked, name) for name in _LIBM},
    **{getattr(np, "arc" + name[1:]): partial(_unchecked, name) for name in _INVERSES},
    **{
        getattr(np, name): partial(_instruction, name)
        for name in ("sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign")
    },
    **{
        getattr(np, name): _inline(getattr(prelude, name))
        for name in (*_SHARED, "minimum", "maximum", "clip", "where", "sign", "square")
    },
    np.abs: _abs,
    np.power: _numpy_power,
    np.float64: _float,
}
# These give the same result for the same numbers, so Python can work out constant calls.
PURE: dict[Any, Handler] = {
    **{function: partial(_numpy, handler) for function, handler in _NUMPY.items()},
    **{getattr(math, name): partial(_math, name) for name in (*_LIBM, *_INVERSES)},
    **{getattr(math, name): partial(_math, name) for name in ("erf", "erfc", "lgamma")},
    **{getattr(math, name): partial(_whole, name) for name in ("floor", "ceil", "trunc")},
    **{getattr(math, name): partial(_instruction, name) for name in ("fabs", "copysign")},
    **{getattr(math, name): _inline(getattr(prelude, name)) for name in (*_SHARED, "isclose")},
    math.gamma: partial(_math, "tgamma"),
    math.sqrt: _sqrt,
    math.pow: _inline(prelude.float_pow),
    abs: _abs,
    bool: _bool,
    int: partial(_whole, "trunc"),
    float: _float,
    round: partial(_whole, "rint"),
    pow: _inline(prelude.pow_),
    divmod: _inline(prelude.divmod_),
    min: partial(_extreme, prelude.smaller),
    max: partial(_extreme, prelude.larger),
}
HANDLERS: dict[Any, Handler] = {
    **PURE,
    sum: _sum,
    any: partial(_reduce_truth, any_of),
    all: partial(_reduce_truth, all_of),
    len: lambda context, items: len(_items(items)),
    range: _range,
    isinstance: _isinstance,
    type: _type,
    hasattr: attributes.has,
    getattr: _getattr,
    prelude.round_even: partial(_instruction, "rint"),
    streams.leave_to_python: Context.dead_end,
    streams.Stream._unit: _unit,
}
