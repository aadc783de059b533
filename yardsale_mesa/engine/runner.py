"""Runs a compiled program on a model's arrays, or on several models side by side."""

import ctypes
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from yardsale_mesa.engine import kernels
from yardsale_mesa.engine.compiler import native
from yardsale_mesa.engine.compiler.vector.codegen.meetings import PREFETCH_AHEAD
from yardsale_mesa.numerics.caching import bound
from yardsale_mesa.state.columns import aligned
from yardsale_mesa.state.links import Links

_NO_LINKS = np.empty((0, 4), np.uint32), np.empty(0, np.uint32)
_ROUTINE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)
LARGE = 50_000  # agents; beyond this the columns outgrow the L2 cache, and prefetching pays
HUGE = 80_000  # beyond this a run is bound by memory, and works on records


class Workspace:
    """The scratch arrays and the table of addresses for one set of columns."""

    def __init__(
        self,
        columns: Mapping[str, np.ndarray],
        n: int,
        links: Links | None,
        pairing: str,
        drift: np.ndarray,
        economies: int = 1,
    ) -> None:
        """`drift` is as `kernels.grow` takes it."""
        self.columns, self.n, self.links, self.drift = dict(columns), n, links, drift
        self.pairing = kernels.PAIRINGS.index(pairing)
        self.order = np.zeros(
            2 * n * (self.pairing in (kernels.SWEEP, kernels.MATCHING)), np.uint32
        )
        # Small blocks stay in the L1 cache; large ones keep the prefetcher fed.
        block = 4096 if n * economies > LARGE else 1280 if native.is_zen_4() else 256
        self.pairs = aligned(block + 2 * PREFETCH_AHEAD, np.uint64, offset=2048)
        self.coins = aligned(block, float, offset=2048)
        self.clashes = aligned(block // 2, np.uint16, offset=1792)
        self.weights = aligned(columns["wealth"].size, float)
        self.sums = aligned(2 * kernels.PARTIAL_SUMS * economies, float)
        self.records = aligned(2 * self.weights.size * (n > HUGE), float)
        self.mu = np.zeros(economies)
        arrays = [
            self.pairs,
            self.coins,
            self.clashes,
            self.weights,
            self.sums,
            self.records,
            *columns.values(),
        ]
        self.pointers = np.array([0, 0] + [array.ctypes.data for array in arrays], np.int64)
        self._run = bound(
            kernels.run,
            *(self.pointers, self.order, self.pairs, self.coins, self.weights, self.sums),
            *(columns["wealth"], columns["risk"], self.records, self.mu, n, self.pairing, drift),
        )

    def _adjacency(self) -> tuple[np.ndarray, np.ndarray]:
        return (self.links.spans, self.links.targets) if self.links else _NO_LINKS

    def run(
        self,
        routines: np.ndarray,
        state: np.ndarray,
        slots: np.ndarray,
        steep: bool,
        keeps_risk: bool,
        one_by_one: bool,
        mcs: int,
    ) -> int:
        """How many MCS were completed. If too few, the next is half done and has to be undone."""
        spans, targets = (self.links.spans, self.links.targets) if self.links else _NO_LINKS
        return self._run(routines, state, slots, spans, targets, one_by_one, steep, keeps_risk, mcs)

    def ask_each(self, routine: int, slots: np.ndarray) -> np.ndarray | None:
        """The answers of a routine that changes nothing, or None if it bailed."""
        self.pointers[:2] = slots.ctypes.data, 1
        bailed = _ROUTINE(routine)(self.pointers.ctypes.data, self.n)
        return None if bailed else self.weights[: self.n]

    def all_meetings(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One MCS's pairs of rows and coins, for rules that change no links."""
        n, pairs, coins = self.n, self.pairs, self.coins
        finished = self.pairing == kernels.RANDOM and not self.links
        total, blocks = kernels.turns(self.pairing, n, self.links is not None), []
        for start in range(0, total, coins.size):
            count = min(coins.size, total - start)
            kernels.draw_meetings(state, n, finished, pairs, coins, count)
            if not finished:
                place = *self._adjacency(), self.order, pairs, coins, start, count
                count = kernels.pair_up(self.pairing, n, *place)
            blocks.append((pairs[:count].copy(), coins[:count].copy()))
        drawn, tosses = map(np.concatenate, zip(*blocks, strict=True))
        rows = np.column_stack([drawn & 0xFFFFFFFF, drawn >> 32]).astype(np.int64)
        if not self.links:
            rows[rows[:, 0] == rows[:, 1], 1] = n - 1
        return rows, tosses

    def meetings(self, state: np.ndarray) -> Iterator[tuple[int, int, float]]:
        """One MCS's meetings, as the compiled loop would draw them."""
        n, pairs, coins = self.n, self.pairs, self.coins
        finished = self.pairing == kernels.RANDOM and not self.links
        total = kernels.turns(self.pairing, n, self.links is not None)
        for start in range(0, total, coins.size):
            count = min(coins.size, total - start)
            kernels.draw_meetings(state, n, finished, pairs, coins, count)
            # On a network one by one, since a meeting may change the links.
            for k, size in enumerate([1] * count if self.links else [count]):
                pairs[0], coins[0] = pairs[k], coins[k]
                if not finished:
                    place = *self._adjacency(), self.order, pairs, coins, start + k, size
                    size = kernels.pair_up(self.pairing, n, *place)
                for pair, coin in zip(pairs[:size].tolist(), coins[:size].tolist(), strict=True):
                    first, second = pair & 0xFFFFFFFF, pair >> 32
                    yield first, n - 1 if first == second and not self.links else second, coin


class Backup:
    """A copy of some arrays that costs one call to take, and allocates nothing.

    As a context, it is put back if anything is raised.
    """

    def __init__(self, arrays: Sequence[np.ndarray]) -> None:
        self.arrays = arrays
        self.copies = [aligned(array.size, array.dtype).reshape(array.shape) for array in arrays]
        pairs = zip(arrays, self.copies, strict=True)
        rows = [(a.ctypes.data, b.ctypes.data, a.nbytes) for a, b in pairs]
        table = np.array(rows, np.int64).reshape(-1, 3)
        self.take, self.restore = (bound(kernels.copy_all, table, back) for back in (False, True))

    def __enter__(self) -> "Backup":
        return self

    def __exit__(self, error_type: type | None, _error: object, _traceback: object) -> None:
        if error_type:
            self.restore()
