"""Python's operators, with Python's meaning."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, IntEnum
from functools import partial
from types import UnionType
from typing import Any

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
from yardsale_mesa.engine.compiler.vector.codegen.paths import is_constant, is_number, widest
from yardsale_mesa.engine.compiler.vector.codegen.power import power
from yardsale_mesa.engine.compiler.vector.restated import numbers as prelude

Operator = Callable[..., Any]
COMPARISONS: dict[Operator, Operator] = {
    **{op: op for op in (operator.lt, operator.le, operator.gt, operator.ge)},
    operator.eq: Num.eq,
    operator.ne: Num.ne,
}
BITWISE = (operator.and_, operator.or_, operator.xor)
_ON_BOOLS = "does arithmetic on NumPy booleans", "Convert them with int()"
SHIFTS = (operator.lshift, operator.rshift)


def fold(context: Context, function: Operator, *constants: Any) -> Any:
    """Let Python work out what is known already."""
    try:
        return function(*constants)
    except (ArithmeticError, TypeError, ValueError):
        context.dead_end()


def unary(context: Context, op: Operator, value: Any) -> Any:
    if is_constant(value):
        return fold(context, op, value)
    number = context.code.lift(value)
    python = number.python & ~ARRAY
    if op is operator.invert and not python.varies and python.sure == NUMPY:
        return (~number.to(bool)).typed(python)
    if op is operator.invert:
        if not python.possible & INT:
            raise Unsupported("applies ~ to a bool", "Use `not`")
        context.bail_if(negate(python.has(INT)))
        return (~context.code.lift(context.whole(number, "applies ~ to"))).typed(python & ~FRACTION)
    _refuse_numpy_bools(context, python)
    if number.kind is bool:
        number = number.to(int)
    elif number.kind is int:
        context.bail_if(number.eq(-(2**63)))
    result = number if op is operator.pos else op(number)
    return _as(context, result, python | INT).roughened(number.rough)


def _as(context: Context, result: Num, python: NumberType) -> Num:
    """An int that is held as a float has no negative zero."""
    if result.kind is float and (is_float := python.has(FLOAT)) is not True:
        result = result + context.code.select(context.code.lift(is_float), -0.0, 0.0)
    return result.typed(python)


def binary(context: Context, op: Operator, a: Any, b: Any) -> Any:
    with context.having("cause", causes.HUGE):
        result = _binary(context, op, a, b)
    if op in (operator.add, operator.sub) and isinstance(a, Num) and type(b) is float and b == 0:
        result = replace(result, source=a.source)
    sides = [side.known if isinstance(side, Num) else partial(_itself, side) for side in (a, b)]
    if isinstance(result, Num) and op in (operator.add, operator.sub, operator.mul) and all(sides):
        return replace(result, known=lambda fix: op(*(side(fix) for side in sides if side)))
    return result


def _itself(value: Any, _for_good: bool) -> Any:
    return value


def _binary(context: Context, op: Operator, a: Any, b: Any) -> Any:
    if is_constant(a) and is_constant(b):
        return fold(context, op, a, b)
    if op is operator.or_ and isinstance(a, type | UnionType) and isinstance(b, type):
        return a | b  # for isinstance
    a, b = (int(side) if isinstance(side, IntEnum) else side for side in (a, b))
    if op in (operator.eq, operator.ne) and not (is_number(a) and is_number(b)):
        if any(isinstance(side, Enum) and isinstance(side, int | float) for side in (a, b)):
            raise Unsupported("compares an Enum with a number", "Use an IntEnum")
        return (not isinstance(a, Num) and not isinstance(b, Num) and a == b) == (op is operator.eq)
    if a is None or b is None:
        context.dead_end()
    x, y = context.code.lift(a), context.code.lift(b)
    python = (x.python | y.python) & ~ARRAY
    if op in COMPARISONS:
        kind = widest(x.kind, y.kind, int)
        sides = (context.widen(context.exactly(side), kind) for side in (x, y))
        return COMPARISONS[op](*sides).typed(python & NUMPY)
    if op not in BITWISE:
        _refuse_numpy_bools(context, python)
    if op in BITWISE + SHIFTS:
        return _bitwise(context, op, x, y).typed(python & ~FRACTION | INT * (op in SHIFTS))
    python |= FLOAT if op is operator.truediv else INT
    if op is operator.pow and not python.sure & FRACTION:
        inverts = bool(b < 0) if is_constant(b) else y.to(widest(y.kind, int)) < 0
        context.bail_if(both(inverts, _is_numpy_int(python)))  # an error in NumPy
        python = (python | FLOAT).where(inverts, python)
    if x.kind is not float and y.kind is not float:
        result = _on_ints(context, op, x.to(int), y.to(int), b)
    elif python.sure & FRACTION:
        result = _on_floats(context, op, x.to(float), y.to(float), b)
    else:
        result = _on_floats(context, op, context.widen(x, float), context.widen(y, float), b)
        context.bail_if(both(abs(result) >= EXACT, negate(python.has(FLOAT))))
    return _as(context, result, python).roughened(result.rough or x.rough or y.rough)


def _is_numpy_int(python: NumberType) -> Mask:
    return both(python.has(NUMPY), negate(python.has(FLOAT)))


def _refuse_numpy_bools(context: Context, python: NumberType) -> None:
    """NumPy's `True + True` is `True`."""
    if not python.sure & INT:
        if (are_bools := both(python.has(NUMPY), negate(python.has(INT)))) is True:
            raise Unsupported(*_ON_BOOLS)
        context.bail_if(are_bools, _ON_BOOLS)


def _bitwise(context: Context, op: Operator, x: Num, y: Num) -> Num:
    if float in (x.kind, y.kind):
        x, y = (context.code.lift(context.whole(v, "uses a bitwise operator on")) for v in (x, y))
    if op in BITWISE:
        kind = widest(x.kind, y.kind)
        return op(x.to(kind), y.to(kind))
    x, y = x.to(int), y.to(int)
    context.bail_if(y < 0)
    places = context.code.select(y > 63, 63, y) & 63
    if op is operator.rshift:
        return x.signed_shift(places)
    context.bail_if((x << places).signed_shift(places).ne(x) | ((y > 63) & x.ne(0)))
    return x << places


def _on_ints(context: Context, op: Operator, x: Num, y: Num, given_y: Any) -> Num:
    """Python's integers never overflow, so the code bails where the machine's would."""
    if op in (operator.add, operator.sub) and isinstance(given_y, int) and 0 <= given_y < 2**62:
        result = op(x, y)  # counting: one comparison will do
        context.bail_if(result < x if op is operator.add else result > x)
    elif op is operator.add:
        result = x + y
        context.bail_if(((x ^ result) & (y ^ result)) < 0)
    elif op is operator.sub:
        result = x - y
        context.bail_if(((x ^ y) & (x ^ result)) < 0)
    elif op is operator.mul:
        result = x * y
        context.bail_if(abs(x.to(float) * y.to(float)) > 0.999999 * 2.0**63)
    elif op is operator.truediv:
        result = _on_floats(context, op, context.widen(x, float), context.widen(y, float), given_y)
    elif op in (operator.floordiv, operator.mod):
        undefined = y.eq(0) | (y.eq(-1) & x.eq(-(2**63)))
        context.bail_if(undefined, causes.NOT_REAL)
        y = context.code.select(undefined, 1, y)
        rest = x - x / y * y
        floored = x / y - (rest.ne(0) & ((rest ^ y) < 0)).to(int)
        result = floored if op is operator.floordiv else x - floored * y
    elif op is operator.pow:
        result = _int_power(context, x, y, given_y)
    else:
        raise Unsupported(f"uses the operator {op.__name__}")
    return result


def _int_power(context: Context, x: Num, y: Num, given_y: Any) -> Num:
    if isinstance(given_y, int) and 0 <= given_y < 64:
        result = context.code.lift(1)
        for _ in range(given_y):
            result = _on_ints(context, operator.mul, result, x, None)
        return result
    # An int for y >= 0 and a float below; libm's power is exact wherever a float can be.
    result = checked_libm(context, "pow", context.widen(x, float), context.widen(y, float))
    context.bail_if(abs(result) >= EXACT)
    return result


def _on_floats(context: Context, op: Operator, x: Num, y: Num, given_y: Any) -> Num:
    if op in (operator.add, operator.sub, operator.mul):
        return op(x, y)
    if op is operator.truediv:
        context.bail_if(y.eq(0), causes.NOT_REAL)
        return x / y
    if op in (operator.floordiv, operator.mod):
        context.bail_if(y.eq(0), causes.NOT_REAL)
        return context.call(prelude.float_divmod, x, y)[op is operator.mod]
    if op is not operator.pow:
        raise Unsupported(f"uses the operator {op.__name__}")
    if is_constant(given_y) and given_y in (2, 0.5):
        result = x * x if given_y == 2 else context.code.intrinsic("sqrt", x + 0.0)
        context.bail_if(~(result < math.inf), causes.NOT_REAL)
        return result
    if context.rough_powers:
        table = None
        if y.slot is not None or is_constant(given_y):
            table = context.bindings.table_slot(y.slot, 0.0 if y.slot is not None else given_y)
        result, failed = power(x, y, context.memory, table)
        context.bail_if(failed, causes.NOT_REAL)
        return result.roughened()
    return checked_libm(context, "pow", x, y)


def checked_libm(context: Context, name: str, *args: Num) -> Num:
    """Python turns libm's infinities and NaNs into exceptions or complex numbers."""
    result = context.code.libm(name, args, context.mask)
    context.bail_if(~(abs(result) < math.inf), causes.NOT_REAL)
    return result
