"""NumPy's functions of arrays."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.errors import NeedsObjects, Unsupported
from yardsale_mesa.engine.compiler.vector.codegen import loops
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Num
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    ARRAY,
    BITS,
    INT,
    NUMPY,
    NumberType,
)
from yardsale_mesa.engine.compiler.vector.codegen.paths import is_number
from yardsale_mesa.engine.compiler.vector.library import scalars
from yardsale_mesa.engine.compiler.vector.restated import arrays as prelude
from yardsale_mesa.engine.compiler.vector.values.arrays import (
    MOST_AT_ONCE,
    Array,
    as_array,
    dtype_kind,
    elementwise,
    looped,
    needs_loop,
    new_array,
    numbers_of,
)
from yardsale_mesa.engine.compiler.vector.values.numeric import Numeric, is_sequence
from yardsale_mesa.engine.compiler.vector.values.sequences import Derived, Once, fixed_items
from yardsale_mesa.engine.compiler.vector.values.storage import dtype_of, element
from yardsale_mesa.engine.compiler.vector.values.vectors import Vector

_TO_A_ROW = (prelude.cumsum, prelude.cumprod, prelude.sort, prelude.argsort, prelude.diff)
_COUNT = NumberType.of(type(np.count_nonzero([1])))  # it depends on NumPy's version


def _array(context: Context, object: Any, dtype: Any = None) -> Any:
    if isinstance(object, Once) or not is_sequence(object):
        raise NeedsObjects("makes an array of something that is not a list", "Make it a list first")
    given = as_array(context, object)
    kind = given.kind if dtype is None else dtype_kind(dtype)
    if isinstance(given, Array):
        return given.copied(context, dtype and kind)
    if dtype is None:
        if given is not object:
            return given
        made = Vector(context, given.length(context), partial(given.at, context))
        made.floats_if_empty = given.floats_if_empty
        return made
    if given is not object and kind is given.kind:
        given.dtype, given.floats_if_empty = dtype_of(kind), False
        return given
    return Vector(
        context, given.length(context), lambda k: element(context, given.at(context, k), kind)
    )


def _asarray(context: Context, a: Any, dtype: Any = None) -> Any:
    as_is = isinstance(a, Numeric) and (
        dtype is None or (dtype_kind(dtype) is a.kind and a.dtype.has(BITS[a.kind]) is True)
    )
    return a if as_is else _array(context, a, dtype)


def _float64(context: Context, x: Any) -> Any:
    return (
        _asarray(context, x, float) if is_sequence(x) else scalars.HANDLERS[np.float64](context, x)
    )


def _made(function: Callable[..., Any], context: Context, *args: Any, **keywords: Any) -> Array:
    """From constants alone."""
    known = partial(context.constant, use=f"gives {function.__name__} a size")
    made = function(*known(args), **{name: known(value) for name, value in keywords.items()})
    kind = dtype_kind(made.dtype.type)
    if made.size and (made == made.flat[0]).all() and needs_loop(context, made.shape):
        return looped(context, made.shape, lambda _: made.flat[0])
    return new_array(context, made.astype(object), kind)


def _full(context: Context, shape: Any, fill_value: Any, dtype: Any = None) -> Array:
    numbers = np.empty(context.constant(shape, "gives full a size"), object)
    numbers.fill(fill_value)
    return new_array(context, numbers, dtype and dtype_kind(dtype))


def _full_like(context: Context, a: Any, fill_value: Any, dtype: Any = None) -> Any:
    given = as_array(context, a)
    kind = given.kind if dtype is None else dtype_kind(dtype)
    if dtype is None:
        given.check_dtype(context)
    return elementwise(context, lambda _: element(context, fill_value, kind), a)


def _rearranged(
    function: Callable[..., Any], arrays: int, context: Context, *args: Any, **keywords: Any
) -> Array:
    """NumPy moves the numbers. `arrays` is how many arguments are arrays; 0 for a list of them."""
    known = partial(context.constant, use=f"gives {function.__name__} an argument")
    if arrays:
        given: list[Any] = [numbers_of(context, arg) for arg in args[:arrays]]
    else:
        given = [[numbers_of(context, one) for one in fixed_items(context, args[0])]]
    try:
        named = {name: known(value) for name, value in keywords.items()}
        return new_array(context, function(*given, *known(args[arrays or 1 :]), **named))
    except ValueError:
        context.dead_end()


def _transpose(context: Context, a: Any) -> Any:
    a = as_array(context, a)
    return replace(a, shape=a.shape[::-1], strides=a.strides[::-1]) if isinstance(a, Array) else a


def _ravel(context: Context, a: Any) -> Any:
    a = as_array(context, a)
    return a.do_reshape(context, -1) if isinstance(a, Array) and len(a.shape) != 1 else a


def _contiguous(context: Context, a: Any) -> Any:
    a = as_array(context, a) if not isinstance(a, Array) else a
    return a.reshaped(context, np.ravel) if isinstance(a, Array) else a


def _reduced(
    function: Callable[..., Any], context: Context, a: Any, axis: Any = None, **keywords: Any
) -> Any:
    def of_row(row: Any) -> Any:
        fixed = isinstance(row, Array) and row.kind is float and 8 <= row.shape[0] <= 128
        if fixed and function is prelude.sum_:
            return _pairwise(list(row.numbers(context)))
        if isinstance(row, Array) and not loops.may_write_out(context, row.shape[0]):
            row = row.in_memory(context)
        result = context.call(function, row, **keywords)
        if function is prelude.count_nonzero:
            return context.code.lift(result).typed(_COUNT)
        result = context.apply(partial(_as_numpy, context), result)
        if function in (prelude.sum_, prelude.prod) and is_number(result):
            return result.typed(_type_of_total(context, row, result.python))
        return result

    if is_number(a):
        a = (a,)
    once = function in (prelude.sum_, prelude.mean)
    if axis is None and once and _is_plain_row(context, a):  # it needs no copy
        item = lambda k: _as_numpy(context, a.at(context, k))  # noqa: E731
        return of_row(Derived(partial(a.length, context), item, False))
    a, axis = as_array(context, a), context.constant(axis, "has an axis")
    if axis is None or not isinstance(a, Array) or len(a.shape) == 1:
        return of_row(_ravel(context, a)) if axis in (None, 0, -1) else context.dead_end()
    if not -len(a.shape) <= axis < len(a.shape):
        context.dead_end()
    if function not in _TO_A_ROW and len(a.shape) == 2 and needs_loop(context, a.shape):
        held = a.in_memory(context)
        held = _transpose(context, held) if axis % 2 == 0 else held
        return looped(context, held.shape[:1], lambda k: of_row(held.at(context, k)))
    rows = np.moveaxis(a.numbers(context), axis, -1)
    results = [of_row(new_array(context, rows[place])) for place in np.ndindex(rows.shape[:-1])]
    stacked = numbers_of(context, tuple(results))
    stacked = stacked.reshape(*rows.shape[:-1], *stacked.shape[1:])
    return new_array(
        context, np.moveaxis(stacked, -1, axis) if stacked.ndim == rows.ndim else stacked
    )


def _type_of_total(context: Context, row: Any, found: NumberType) -> NumberType:
    """That of no numbers is the array's, and a list with none is taken for floats."""
    is_array = isinstance(row, Numeric)
    if is_array and not row.floats_if_empty:
        return row.dtype | INT
    some = context.truth(row.length(context))
    return (row.dtype | INT if is_array else found).where(some, dtype_of(float))


def _is_plain_row(context: Context, a: Any) -> bool:
    form = getattr(a, "form", None)
    return bool(form and form.number) and not isinstance(a.length(context), int)


def _as_numpy(context: Context, value: Any) -> Any:
    if not is_number(value):
        return value
    number = context.code.lift(context.exactly(value))
    return number.typed(number.python & ~ARRAY | NUMPY)


def _pairwise(numbers: list[Num]) -> Num:
    """In NumPy's order."""
    whole = len(numbers) // 8 * 8
    sums = [reduce(operator.add, numbers[k:whole:8]) for k in range(8)]
    while len(sums) > 1:
        sums = [a + b for a, b in zip(sums[::2], sums[1::2], strict=True)]
    return reduce(operator.add, numbers[whole:], sums[0]).typed(numbers[0].python)


def _matmul(context: Context, a: Any, b: Any) -> Any:
    if not (is_sequence(a) and is_sequence(b)):
        context.dead_end()
    a, b = as_array(context, a), as_array(context, b)
    if a.kind is b.kind is bool or max(len(getattr(x, "shape", (0,))) for x in (a, b)) > 2:
        raise Unsupported("multiplies matrices of bools, or stacks of matrices")
    if isinstance(a, Vector) or isinstance(b, Vector):
        if any(len(getattr(side, "shape", ())) > 1 for side in (a, b)):
            raise NeedsObjects("multiplies a matrix and a row of varying length", "Go row by row")
        return context.call(np.sum, context.operate(operator.mul, a, b))
    if a.shape[-1] != b.shape[0] or not all(a.shape + b.shape):
        context.dead_end()
    products = math.prod(a.shape + b.shape[1:])
    too_large = products > 2000 or max(math.prod(a.shape), math.prod(b.shape)) > MOST_AT_ONCE
    if (shape := a.shape[:-1] + b.shape[1:]) and (
        too_large or loops.is_over_budget(context, products)
    ):
        first, second = a.in_memory(context), _transpose(context, b.in_memory(context))
        width = math.prod(b.shape[1:])

        def entry(k: Num) -> Any:
            row = first.at(context, k / width) if len(a.shape) > 1 else first
            column = second.at(context, k - k / width * width) if len(b.shape) > 1 else second
            return context.call(prelude.dot, row, column)

        return looped(context, shape, entry)
    left, right = a.numbers(context), b.numbers(context).T

    def dot(row: np.ndarray, column: np.ndarray) -> Num:
        products = map(partial(context.operate, operator.mul), row, column)
        return reduce(partial(context.operate, operator.add), products)

    rows, columns = (side.reshape(-1, side.shape[-1]) for side in (left, right))
    results = np.fromiter((dot(row, column) for row in rows for column in columns), object)
    results = results.reshape((*left.shape[:-1], *right.shape[:-1]))
    return new_array(context, results).unwrapped(context)


def _dot(context: Context, a: Any, b: Any) -> Any:
    if is_sequence(a) and is_sequence(b):
        return _matmul(context, a, b)
    return _operator(operator.mul, context, a, b)


def _outer(context: Context, a: Any, b: Any) -> Any:
    column = _ravel(context, a).item(context, (slice(None), None))
    return context.operate(operator.mul, column, _ravel(context, b))


def _operator(op: Callable[..., Any], context: Context, *args: Any) -> Any:
    operands = [as_array(context, x) if is_sequence(x) else _as_numpy(context, x) for x in args]
    return context.operate(op, *operands)


def _logical(op: Callable[..., Any], context: Context, *args: Any) -> Any:
    def on_truths(*numbers: Any) -> Num:
        return element(context, context.operate(op, *map(context.truth, numbers)), bool)

    return elementwise(context, on_truths, *args)


def _inlined(function: Callable[..., Any], context: Context, *args: Any, **keywords: Any) -> Any:
    return context.apply(partial(_as_numpy, context), context.call(function, *args, **keywords))


_BY_ROW = (
    *("sum", "prod", "mean", "var", "std", "min", "max", "ptp", "argmin", "argmax"),
    *("count_nonzero", "median", "cumsum", "cumprod", "flatnonzero"),
)
HANDLERS: dict[Any, Callable[..., Any]] = {
    **{
        getattr(np, name): partial(
            _reduced, getattr(prelude, name, None) or getattr(prelude, f"{name}_")
        )
        for name in _BY_ROW
    },
    **{
        getattr(np, name): partial(_reduced, getattr(prelude, name), axis=-1)
        for name in ("sort", "argsort", "diff")
    },
    np.any: partial(_reduced, any),
    np.all: partial(_reduced, all),
    np.amax: partial(_reduced, prelude.max_),
    np.amin: partial(_reduced, prelude.min_),
    np.linalg.norm: lambda context, x, axis=None: _reduced(prelude.norm, context, x, axis),
    **{
        getattr(np, name): partial(_inlined, getattr(prelude, name))
        for name in (
            "average",
            "searchsorted",
            "digitize",
            "interp",
            "nonzero",
            "quantile",
            "percentile",
            "unravel_index",
        )
    },
    **{f: partial(_made, f) for f in (np.zeros, np.ones, np.arange, np.linspace, np.eye)},
    np.allclose: scalars.inline(prelude.allclose),
    np.full: _full,
    np.full_like: _full_like,
    np.zeros_like: lambda context, a, dtype=None: _full_like(context, a, 0, dtype),
    np.ones_like: lambda context, a, dtype=None: _full_like(context, a, 1, dtype),
    np.array: _array,
    np.copy: _array,
    np.asarray: _asarray,
    np.float64: _float64,
    np.transpose: _transpose,
    np.ravel: _contiguous,
    **{f: partial(_rearranged, f, 0) for f in (np.concatenate, np.stack, np.hstack, np.vstack)},
    **{f: partial(_rearranged, f, 1) for f in (np.roll, np.tile, np.repeat)},
    np.append: partial(_rearranged, np.append, 2),
    np.matmul: _matmul,
    np.dot: _dot,
    np.outer: _outer,
    np.add: partial(_operator, operator.add),
    np.subtract: partial(_operator, operator.sub),
    np.multiply: partial(_operator, operator.mul),
    np.divide: partial(_operator, operator.truediv),
    np.logical_and: partial(_logical, operator.and_),
    np.logical_or: partial(_logical, operator.or_),
    np.logical_not: partial(_logical, operator.not_),
}
