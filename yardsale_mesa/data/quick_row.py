"""The usual row's Gini and active fraction, compiled, and with `metrics.gini`'s bits."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from yardsale_mesa.numerics import sorting
from yardsale_mesa.numerics.caching import bound, cached


def _blocks(n: int, depth: int = 0) -> list[tuple[int, int]]:
    """NumPy halves a sum until the parts have at most 128 terms. Each one's size and depth."""
    if n <= 128:
        return [(n, depth)]
    half = n // 2 - n // 2 % 8
    return _blocks(half, depth + 1) + _blocks(n - half, depth + 1)


@intrinsic
def _sum_eights(_: Any, values: Any, start: Any, end: Any, first_rank: Any) -> Any:
    """The sum of the values, and of each times its rank, both by NumPy's eight partial sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        eight, lane = ir.VectorType(ir.DoubleType(), 8), ir.IntType(32)
        data = context.make_array(values)(context, builder, args[0]).data
        ranks = builder.insert_element(eight(None), args[3], lane(0))
        ranks = builder.shuffle_vector(ranks, ranks, ir.VectorType(lane, 8)(None))
        ranks = cgutils.alloca_once_value(builder, builder.fadd(ranks, eight([*range(0, 16, 2)])))
        sums = [cgutils.alloca_once_value(builder, eight(None)) for _ in range(2)]
        with cgutils.for_range_slice(builder, args[1], args[2], args[1].type(8)) as (at, _):
            place = builder.bitcast(builder.gep(data, [at]), eight.as_pointer())
            value, rank = builder.load(place, align=8), builder.load(ranks)
            builder.store(builder.fadd(rank, eight([16] * 8)), ranks)
            for cell, term in zip(sums, (value, builder.fmul(value, rank)), strict=True):
                builder.store(builder.fadd(builder.load(cell), term), cell)
        totals = []
        for cell in sums:
            parts = [builder.extract_element(builder.load(cell), lane(k)) for k in range(8)]
            while len(parts) > 1:
                parts = list(map(builder.fadd, parts[::2], parts[1::2]))
            totals += parts
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(types.float64, 2)(values, types.int64, types.int64, types.float64), emit


@cached
@numba.njit(nogil=True, error_model="numpy", _nrt=False)
def _measure(blocks: Any, partial: Any, ordered: Any, w_min: float) -> tuple[float, float]:
    """The Gini is NaN if there is any trouble."""
    n, start, done = ordered.size, 0, 0  # a bit for each depth at which a first half is waiting
    total = weighted = 0.0
    for block in range(len(blocks)):
        size, depth = blocks[block, 0], blocks[block, 1]
        total, weighted = _sum_eights(ordered, start, start + size - size % 8, 2.0 * start + 1 - n)
        for k in range(start + size - size % 8, start + size):
            total, weighted = total + ordered[k], weighted + ordered[k] * (2 * k + 1 - n)
        while done >> depth & 1:
            total, weighted = partial[2 * depth] + total, partial[2 * depth + 1] + weighted
            done, depth = done ^ 1 << depth, depth - 1
        partial[2 * depth], partial[2 * depth + 1] = total, weighted
        done, start = done | 1 << depth, start + size
    if not 0 < total < np.inf:
        return np.nan, 0.0
    gini, bankrupt, end = weighted / total / n, 0, n
    while bankrupt < end:
        middle = (bankrupt + end) // 2
        bankrupt, end = (middle + 1, end) if ordered[middle] < w_min else (bankrupt, middle)
    return 0.0 if gini < 0 else gini, (n - bankrupt) / n


class QuickRow:
    # Beyond these the calls' overhead is nothing, and NumPy may add in another order.
    SIZES = range(8, 8192)

    def __init__(self, wealth: np.ndarray, risk: np.ndarray) -> None:
        self.wealth, self.risk = wealth, risk
        self._sort = sorting.Sorter(wealth.size, sorting.prefers_network(wealth))
        self._measure = bound(_measure, np.array(_blocks(wealth.size)), np.empty(64))

    def __call__(self, w_min: float) -> tuple[float, float]:
        return self._measure(self._sort(self.wealth), w_min)
