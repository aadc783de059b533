"""`model.census`. Each answer is worked out when a rule first asks for it in a phase."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from yardsale_mesa.engine import counting
from yardsale_mesa.engine.compiler.errors import NeedsSerial, Unsupported
from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Num
from yardsale_mesa.engine.compiler.vector.codegen.masks import both
from yardsale_mesa.engine.compiler.vector.codegen.memory import RECORD, RECORDS, Block
from yardsale_mesa.engine.compiler.vector.values import attributes
from yardsale_mesa.engine.compiler.vector.values.base import Value
from yardsale_mesa.state.columns import KIND

_FORMS = {float: counting.FLOATS, int: counting.INTS, bool: counting.BOOLS}


@dataclass(frozen=True)
class CensusRef(Value):
    what = "the census"

    def attribute(self, context: Context, name: str) -> Any:
        if name == "gini":
            return _Record(context, "wealth").finite(counting.GINI)
        if name in ("poorest", "richest"):
            what = counting.POOREST if name == "poorest" else counting.RICHEST
            return context.agent_at(_Record(context, "wealth").answer(what, int))
        return (
            super().attribute(context, name) if hasattr(self, f"do_{name}") else context.dead_end()
        )

    def do_mean(self, context: Context, name: str = "wealth") -> Num:
        return _Record(context, name).finite(counting.MEAN)

    def do_rank(self, context: Context, agent: Any) -> Num:
        record, memory = _Record(context, "wealth"), context.memory
        record.ensure(counting.RANKS)
        block = Block(~record.stretch_slot(counting.RANK), float)
        return memory.load_now(block, agent.who) if hasattr(agent, "who") else context.dead_end()

    def do_quantile(self, context: Context, q: Any, name: str = "wealth") -> Num:
        """NumPy's linear method, with its two ways to interpolate."""
        code, record = context.code, _Record(context, name)
        q = code.lift(context.exactly(q), float)
        valid = (q >= 0) & (q <= 1)
        context.bail_if(~valid)
        record.ensure(counting.SORTED)
        last = context.memory.read(record.pointers(int), int, counting.COUNT) - 1
        exact = last.to(float) * code.select(valid, q, 0.0)
        low, ordered = code.intrinsic("floor", exact), record.stretch_slot(counting.IN_ORDER)
        places = low.to(int), code.select(low.to(int) < last, low.to(int) + 1, last)
        a, b = (
            context.memory.read(context.memory.shared(ordered, float), float, k) for k in places
        )
        part = exact - low
        return code.select(part >= 0.5, b - (b - a) * (1.0 - part), a + (b - a) * part)


class _Record:
    def __init__(self, context: Context, name: Any) -> None:
        if context.layout.economies > 1:
            raise NeedsSerial
        self.context, self.key = context, ("census", name)
        self._slot = self.stretch_slot(None)
        work_out = counting.work_out()
        self._function = context.bindings.address_slot("work out", lambda *_: work_out.address)
        if not context.events[self.key]:
            self._open(name)
            context.events[self.key] += 1

    def stretch_slot(self, stretch: int | None) -> int:
        key = self.key

        def address(model: Subject, slots: Any) -> np.ndarray:
            record = slots.own(key, counting.new_record, model.n)
            skipped = 0 if stretch is None else counting.HEADER + stretch * record[counting.STRETCH]
            return record[skipped:]

        return self.context.bindings.address_slot((key, stretch), address)

    def _open(self, name: Any) -> None:
        context, memory = self.context, self.context.memory
        having = [name in cls._columns for cls in context.classes]
        if any(having):
            if any(cls._columns[name].shape for cls in compress(context.classes, having)):
                context.dead_end()
            if len(having) > 62 and not all(having):
                raise Unsupported("takes a census of a column that some of very many classes lack")
            wanted, block = (
                -1 if all(having) else sum(has << k for k, has in enumerate(having)),
                memory.block_of(name),
            )
        else:
            wanted, block = -1, attributes.numbers_of_all(context, name)
        with memory.at_opening() as opening:
            form, column = _FORMS[block.kind], memory.address_of(block.array)
            if memory.in_records and name in RECORD:
                form, column = counting.RECORDS, memory.address_of(RECORDS) + 8 * RECORD.index(name)
            kinds = memory.address_of(memory.block_of(KIND).array)
            arguments = [memory.slot(self._slot, int), counting.OPEN, column, form, kinds, wanted]
            memory.call(self._function, [*arguments, memory.n], opening)

    def pointers(self, kind: type) -> list[Any]:
        return self.context.memory.shared(self._slot, kind)

    def ensure(self, what: int) -> None:
        memory = self.context.memory
        unknown = memory.read(self.pointers(int), int, what).eq(0)
        arguments = [memory.slot(self._slot, int), what, *[0] * 5]
        memory.call(self._function, arguments, both(unknown, self.context.mask), likely=False)

    def answer(self, what: int, kind: type) -> Num:
        self.ensure(what)
        return self.context.memory.read(self.pointers(kind), kind, counting.ANSWERS + what)

    def finite(self, what: int) -> Num:
        value = self.answer(what, float)
        self.context.bail_if(value.ne(value))
        return value
