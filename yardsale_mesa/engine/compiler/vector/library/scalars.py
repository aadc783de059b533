"""The built-in, `math` and NumPy functions of numbers. NumPy's also take arrays."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.vector.codegen import causes
from yardsale_mesa.engine.compiler.vector.codegen.context import EXACT, Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.masks import both, negate
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    ARRAY,
    FLOAT,
    FRACTION,
    INT,
    NUMPY,
    NumberType,
)
from yardsale_mesa.engine.compiler.vector.codegen.paths import is_constant, is_number, kind_of
from yardsale_mesa.engine.compiler.vector.library import arithmetic, vectorised
from yardsale_mesa.engine.compiler.vector.restated import numbers as prelude
from yardsale_mesa.engine.compiler.vector.restated import special
from yardsale_mesa.engine.compiler.vector.values.arrays import elementwise
from yardsale_mesa.engine.compiler.vector.values.numeric import is_sequence

Handler = Callable[..., Any]  # takes the context, then the call's arguments


def _float(context: Context, value: Any = 0.0) -> Any:
    if is_constant(value):
        return arithmetic.fold(context, float, value)
    return plain(context.code.lift(value, float))


def plain(number: Any) -> Any:
    """As Python's own type of its kind."""
    return number.typed(None) if isinstance(number, Num) else number


def _bool(context: Context, value: Any = False) -> Any:
    return plain(context.truth(value))


def _whole(rounding: str, context: Context, value: Any) -> Num:
    number = context.code.lift(context.exactly(value))
    if number.kind is not float:
        return plain(number.to(int))
    rounded = context.code.intrinsic(rounding, number)
    fits = abs(rounded) < 2.0**63
    context.bail_if(~fits, causes.HUGE)
    return context.code.select(fits, rounded, 0.0).to(int)


def _instruction(name: str, context: Context, *args: Any) -> Num:
    numbers = [context.code.lift(arg) for arg in args]
    if name not in ("fabs", "sqrt"):
        context.exactly(numbers[0 if name != "copysign" else 1])
    return context.code.intrinsic(name, *numbers).roughened(numbers[0].rough)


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


def is_numpy(context: Context, value: Any) -> Mask:
    return context.code.lift(value).python.has(NUMPY)


def item(context: Context, number: Any) -> Num:
    """`.item()`, which only NumPy's numbers have."""
    number = context.code.lift(number)
    context.bail_if(negate(is_numpy(context, number)))
    return number.typed(number.python & FLOAT)


def _numpy(function: Any, handler: Handler, context: Context, *args: Any, **keywords: Any) -> Any:
    def of_numbers(*numbers: Any) -> Num:
        if all(is_number(number) and kind_of(number) is bool for number in numbers):
            raise Unsupported("gives a bool to a NumPy function", "Convert it with float()")
        result = context.code.lift(handler(context, *numbers, **keywords))
        given = [*numbers, *keywords.values()][_KEEPS_TYPE.get(function, slice(1))]
        types = (context.code.lift(one).python for one in given if is_number(one))
        python = reduce(operator.or_, types, NumberType.of(np.bool_)) & ~ARRAY
        if function not in (np.where, np.float64):
            context.bail_if(negate(python.has(INT)) if len(given) == len(numbers) else False)
        if function not in _KEEPS_TYPE:
            return result.typed(NumberType.of(np.bool_ if result.kind is bool else np.float64))
        if result.kind is float and not python.sure & FRACTION:
            context.bail_if(both(negate(python.has(FLOAT)), ~(abs(result) < EXACT)))
        return result.typed(python | ARRAY * (function is np.where))

    return elementwise(context, of_numbers, *args)


def _by_vectors(of_array: Handler, of_number: Handler, context: Context, x: Any, /) -> Any:
    """A single number keeps the bits that it has always had."""
    return _numpy(None, of_array if is_sequence(x) else of_number, context, x)


def _pythons_own(function: Callable[..., float], context: Context, *args: Any) -> Num:
    numbers = [plain(context.code.lift(context.exactly(arg), float)) for arg in args]
    with context.having("rough_powers", False):
        result = context.code.lift(context.call(function, *numbers))
    context.bail_if(~(abs(result) < math.inf), causes.NOT_REAL)
    return plain(result)


def inline(function: Callable[..., Any]) -> Handler:
    return lambda context, *args, **keywords: context.call(function, *args, **keywords)


def _of_floats(function: Callable[..., Any], context: Context, *args: Any, **keywords: Any) -> Any:
    """`math` takes NumPy's numbers, and gives Python's."""
    return context.apply(plain, context.call(function, *args, **keywords))


def _numpy_power(context: Context, base: Any, exponent: Any) -> Any:
    number = context.code.lift(base)
    return context.call(prelude.pow_, number.typed(number.python | NUMPY), exponent)


def _round(context: Context, number: Any, ndigits: Any = None) -> Any:
    if ndigits is None:
        return _whole("rint", context, number)
    digits = context.constant(ndigits, "rounds to a number of digits")
    if digits < 0:
        raise Unsupported("rounds to tens or more", "Write round(x / 10) * 10")
    number = context.code.lift(number)
    python = number.python & ~ARRAY
    context.bail_if(both(python.has(NUMPY), negate(python.has(INT))))
    if number.kind is not float:
        return number.typed(python | INT)
    rounded = context.call(prelude.round_to, plain(number), digits, python.has(NUMPY))
    return context.code.lift(rounded).typed(python | INT)


def _numpys_round(context: Context, x: Any, decimals: Any = 0) -> Any:
    digits = context.constant(decimals, "rounds to a number of digits")
    if kind_of(x) is float:
        return context.call(prelude.numpys_round, x, digits)
    return x if digits >= 0 else context.call(round, x, digits)


def _where(context: Context, condition: Any, *sides: Any) -> Any:
    if not sides:
        return context.call(np.nonzero, condition)
    return _numpy(np.where, _NUMPY[np.where], context, condition, *sides)


_LIBM = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "cbrt"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot", "fmod"),
)
_INVERSES = ["asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh"]
_SPECIAL = ("gamma", "lgamma", "hypot")
_SHARED = ("isnan", "isinf", "isfinite", "degrees", "radians")
_abs = lambda context, value: context.operate(operator.abs, value)  # noqa: E731

_ALL, _FIRST = slice(None), slice(1)
_KEEPS_TYPE: dict[Any, slice] = {  # of these arguments. The others give floats or bools
    **dict.fromkeys((np.minimum, np.maximum, np.clip, np.power, np.fmod), _ALL),
    **dict.fromkeys((np.sign, np.square, np.abs, np.round, np.nan_to_num), _FIRST),
    **{f: _FIRST for f in (np.floor, np.ceil, np.trunc) if isinstance(f(1), np.integer)},
    np.where: slice(1, None),
}
_NUMPY: dict[Any, Handler] = {
    **{getattr(np, name): partial(_unchecked, name) for name in _LIBM},
    **{getattr(np, "arc" + name[1:]): partial(_unchecked, name) for name in _INVERSES},
    **{
        getattr(np, name): partial(_instruction, name)
        for name in ("sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign")
    },
    **{
        getattr(np, name): inline(getattr(prelude, name))
        for name in (*_SHARED, "minimum", "maximum", "clip", "where", "sign", "square")
    },
    np.round: _numpys_round,
    np.isclose: inline(prelude.is_near),
    np.nan_to_num: inline(prelude.nan_to_num),
    np.abs: _abs,
    np.power: _numpy_power,
    np.float64: _float,
}
INSTRUCTIONS: dict[Any, Handler] = {
    prelude.round_even: partial(_instruction, "rint"),
    prelude.fused: partial(_instruction, "fma"),
}
# These give the same result for the same numbers, so Python can work out constant calls.
HANDLERS: dict[Any, Handler] = {
    **{function: partial(_numpy, function, handler) for function, handler in _NUMPY.items()},
    **{getattr(math, name): partial(_math, name) for name in (*_LIBM, *_INVERSES)},
    **{getattr(math, name): partial(_math, name) for name in ("erf", "erfc")},
    **{getattr(math, name): partial(_whole, name) for name in ("floor", "ceil", "trunc")},
    **{getattr(math, name): partial(_instruction, name) for name in ("fabs", "copysign")},
    **{getattr(math, n): partial(_of_floats, getattr(prelude, n)) for n in (*_SHARED, "isclose")},
    **{getattr(math, name): partial(_pythons_own, getattr(special, name)) for name in _SPECIAL},
    np.exp: partial(_by_vectors, vectorised.exp, _NUMPY[np.exp]),
    np.tanh: partial(_by_vectors, vectorised.tanh, _NUMPY[np.tanh]),
    math.sqrt: _sqrt,
    math.pow: partial(_of_floats, prelude.float_pow),
    abs: _abs,
    bool: _bool,
    int: partial(_whole, "trunc"),
    float: _float,
    round: _round,
    np.where: _where,
    pow: inline(prelude.pow_),
    divmod: inline(prelude.divmod_),
    **INSTRUCTIONS,
}
