"""The loops around the rules: over a block of meetings, or over all agents.

Each is `int64 routine(addresses, count)`, and returns 1 if it bailed.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

from llvmlite import ir

from yardsale_mesa.engine.compiler import attributes
from yardsale_mesa.engine.compiler.bindings import Bindings
from yardsale_mesa.engine.compiler.emitter import F64, I32, I64, Cell, Emitter, Num
from yardsale_mesa.engine.compiler.errors import DeadEnd
from yardsale_mesa.engine.compiler.memory import COINS, PAIRS, STORED, SUMS, WEIGHTS, Memory
from yardsale_mesa.engine.compiler.translator import Translator
from yardsale_mesa.engine.compiler.values import AgentRef
from yardsale_mesa.engine.kernels import PARTIAL_SUMS

PREFETCH_AHEAD = 24  # meetings


@dataclass(frozen=True)
class Layout:
    """All that the code depends on besides the rules themselves."""

    meet: Callable[..., None]
    model_class: type
    classes: tuple[type, ...]
    columns: tuple[tuple[str, type], ...]
    networked: bool
    prefetch: bool  # the columns are too large for the cache
    economies: int = 1


class RoutineBuilder:
    def __init__(
        self, layout: Layout, model: Any, bindings: Bindings, width: int, serial: bool
    ) -> None:
        self.layout, self.code = layout, Emitter(width, serial)
        self.count = self.code.function.args[1]
        self.memory = Memory(self.code, dict(layout.columns), layout.economies)
        self.rules = Translator(model, layout.classes, bindings, self.memory)
        self._agent = AgentRef(0, layout.classes)
        self._ever_bailed = Cell(self.code, bool)
        self._ever_bailed.set(False)
        self.idle = False
        # Reserve the first slot for the count that the kernel keeps.
        attributes.fetch(self.rules, ("model", "mcs"), lambda model: model.mcs, "model.mcs")

    @contextmanager
    def _loop(self) -> Iterator[tuple[Any, list[Any]]]:
        """Yields the position, and a list for the next one."""
        builder = self.code.builder
        above, top = builder.block, self.code.next_block()
        position = builder.phi(I64)
        position.add_incoming(I64(0), above)
        self.rules.bailed.set(False)
        following: list[Any] = []
        yield position, following
        self._ever_bailed.set(self._ever_bailed.get() | self.rules.bailed.get())
        position.add_incoming(following[0], builder.block)
        more = builder.icmp_signed("<", following[0], self.count)
        if self.code.serial:  # each further item could run a loop to its limit
            more = builder.and_(more, builder.not_(self.code.any(self._ever_bailed.get())))
        below = self.code.function.append_basic_block()
        builder.cbranch(more, top, below)
        builder.position_at_end(below)
        self.memory.store_slots()
        builder.ret(builder.zext(self.code.any(self._ever_bailed.get()), I64))

    def _pair(self, meeting: Any) -> list[Any]:
        builder = self.code.builder
        places = (builder.add(builder.shl(meeting, I64(1)), I64(role)) for role in (0, 1))
        return [builder.zext(builder.load(self.memory.pointer(PAIRS, I32, p)), I64) for p in places]

    def meetings(self) -> None:
        code, builder, economies = self.code, self.code.builder, self.layout.economies
        with self._loop() as (k, following):
            meetings, pairs = [k], [self._pair(k)]
            if economies == 1 and not code.serial:
                meetings, pairs = self._with_next_if_independent(k, pairs[0])
            following.append(builder.add(meetings[-1], I64(1)))
            roles = list(zip(*pairs, strict=True))
            self.memory.begin([[builder.mul(i, I64(economies)) for i in role] for role in roles])
            coins = [builder.load(self.memory.pointer(COINS, F64, m)) for m in meetings]
            first, second = (Num(code, code.pack(role), int) for role in roles)
            with self.rules.where(not self.layout.networked or first.ne(second)), suppress(DeadEnd):
                other = AgentRef(1, self.layout.classes)
                coin = Num(code, code.pack(coins), float)
                self.rules.call(self.layout.meet, self._agent, other, coin)
            self.memory.store_columns()
            if self.layout.prefetch:
                self._prefetch(meetings)

    def _with_next_if_independent(self, k: Any, pair: list[Any]) -> tuple[list[Any], list[Any]]:
        """Two meetings that share no agent commute, and so can share a vector.

        Otherwise both lanes take the first meeting, and store the same result. That covers
        a block's last meeting too, since the draws end with a copy of it.
        """
        builder = self.code.builder
        after = builder.add(k, I64(1))
        next_pair = self._pair(after)
        clashes = [(i, j) for i in pair for j in next_pair]
        alone, joined = (self.code.function.append_basic_block() for _ in range(2))
        for i, j in clashes:
            onward = self.code.function.append_basic_block()
            builder.cbranch(builder.icmp_signed("==", i, j), alone, onward).set_weights([1, 2000])
            builder.position_at_end(onward)
            self.code.keep_branch()
        builder.branch(joined)
        builder.position_at_end(alone)
        self.code.keep_branch()
        builder.branch(joined)
        builder.position_at_end(joined)
        second = []
        for own, shared in zip([after, *next_pair], [k, *pair], strict=True):
            second.append(builder.phi(I64))
            second[-1].add_incoming(own, onward)
            second[-1].add_incoming(shared, alone)
        return [k, second[0]], [pair, second[1:]]

    def _prefetch(self, meetings: list[Any]) -> None:
        builder, byte = self.code.builder, ir.IntType(8).as_pointer()
        prefetch = self.code.declare("llvm.prefetch.p0", ir.VoidType(), [byte, I32, I32, I32])
        for meeting in meetings:
            pair = self._pair(builder.add(meeting, I64(PREFETCH_AHEAD)))
            for (role, name), cell in self.memory.cells.items():
                row = builder.mul(pair[role], I64(self.layout.economies))
                address = self.memory.pointer(self.memory.array_of(name), STORED[cell.kind], row)
                builder.call(prefetch, [builder.bitcast(address, byte), I32(0), I32(2), I32(1)])

    @contextmanager
    def _each_agent(self) -> Iterator[tuple[Any, dict[int, Num]]]:
        """Yields the row, and a dict for what to add to the partial sums.

        The last vector runs on into the columns' padding, which counts for nothing.
        """
        code, builder = self.code, self.code.builder
        with self._loop() as (k, following):
            following.append(builder.add(k, I64(1 if code.serial else code.width)))
            self.memory.begin([[k]])
            terms: dict[int, Num] = {}
            yield k, terms
            self.memory.store_columns()
            overruns = builder.icmp_signed(">", following[0], self.count)
            with builder.if_else(overruns, likely=False) as (last, inner):
                with last:
                    lanes = Num(code, code.pack(list(map(I64, range(code.width)))), int)
                    real = lanes < Num(code, code.pack([builder.sub(self.count, k)]), int)
                    self.rules.bailed.set(False, ~real)
                    self._accumulate(k, {n: code.select(real, v, 0.0) for n, v in terms.items()})
                with inner:
                    self._accumulate(k, terms)

    def _accumulate(self, k: Any, terms: dict[int, Num]) -> None:
        builder, span = self.code.builder, PARTIAL_SUMS * self.layout.economies
        for number, term in terms.items():
            place = [builder.add(builder.and_(k, I64(span - 1)), I64(number * span))]
            self.memory.store(SUMS, self.memory.load(SUMS, float, place) + term, place)

    def _wealth(self) -> Num:
        return self.memory.column(0, "wealth").get()

    def _call(self, method: str) -> Any:
        return self.rules.call(attributes.get(self.rules, self._agent, method))

    def steps(self) -> None:
        with self._each_agent():
            before = self._wealth()
            with suppress(DeadEnd):
                self._call("step")
            self.idle = not (self.memory.written or self.memory.slot_cells or self.rules.can_bail)
            # Meetings are not checked one by one, and a step might hide their damage.
            self.rules.bail_if(~((before >= 0) & (before < math.inf)))

    def weights(self) -> None:
        self.rules.rough_powers = not self.rules.bindings.lessons.exact_powers
        with self._each_agent() as (k, terms), suppress(DeadEnd):
            before = self._wealth()
            weight = self.rules.apply(self._as_weight, self._call("growth_weight"))
            self.memory.store(WEIGHTS, weight, [k])
            terms |= {0: self._wealth(), 1: weight}
            # Infinities and NaNs show in the sums.
            checked = [before, weight] + [terms[0]] * ((0, "wealth") in self.memory.written)
            self.rules.bail_if(reduce(lambda a, b: self.code.select(a < b, a, b), checked) < 0)

    def _as_weight(self, value: Any) -> Num:
        return self.rules.dead_end() if value is None else self.code.lift(value, float)
