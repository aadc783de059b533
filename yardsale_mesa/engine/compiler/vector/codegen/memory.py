"""How a routine reads and writes columns and slots."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import ir

from yardsale_mesa.engine.compiler.errors import NeedsSerial
from yardsale_mesa.engine.compiler.vector.codegen.bindings import Findings
from yardsale_mesa.engine.compiler.vector.codegen.emitter import (
    F64,
    I32,
    I64,
    Cell,
    Emitter,
    Mask,
    Num,
)

# A routine is handed a table of addresses: these, then the columns in the layout's order.
SLOTS, OPENING, PAIRS, COINS, CLASHES, WEIGHTS, SUMS, RECORDS, FIRST_COLUMN = range(9)
RECORD = ("wealth", "risk")  # side by side in RECORDS, in a huge population
MOST_LANES = 8  # where each lane has an address of its own
STORED = {bool: ir.IntType(8), int: I64, float: F64}


@dataclass(frozen=True)
class Block:
    """`size` numbers for each agent."""

    array: int  # its place in the table of addresses, or the complement of a slot that has it
    kind: type
    size: int = 1


Key = str | Block  # a column's name, or a block of one number for each agent


@dataclass(frozen=True)
class _Direct:
    """Stands in for the `Cell` of a column."""

    memory: "Memory"
    key: Key
    who: int | Num

    def get(self) -> Num:
        return self.memory.load_now(self.key, self.who)

    def set(self, value: Any, where: Mask = True) -> None:
        memory, code, old = self.memory, self.memory.code, self.get()
        array, indices = memory.locate(self.key, memory.indices(self.who))
        memory.store(array, code.select(code.lift(where), code.lift(value, old.kind), old), indices)


class Memory:
    """Loads what a rule reads when an item begins, and stores what it wrote at the end.

    In between, columns are plain variables. That is sound because the two agents of a meeting
    are distinct. A phase whose rules reach other agents goes straight to memory instead.
    """

    def __init__(
        self,
        code: Emitter,
        columns: dict[str, type],
        economies: int,
        in_records: bool = False,
        phase: int = 0,
        findings: Findings | None = None,
    ) -> None:
        self.code, self.columns, self.economies = code, columns, economies
        self.cells: dict[tuple[int, Key], Cell] = {}
        self.written: dict[tuple[int, Key], None] = {}
        self.slot_cells: dict[int, Cell] = {}
        self.in_records = in_records
        self.rows: Sequence[Sequence[Any]] = ()
        self.changed: set[Hashable] = set()  # all that is written, in any way
        self.slots_used: set[int] = set()
        self.knows_attributes = False  # as code may without any slot, if all hold one constant
        self.phase, self._findings = phase, findings or Findings()
        self.n: Num
        self.distinct: Mask = True  # the lanes that have an item of their own
        self._prologue: Any = None
        self._opening: Any = None
        self._starts: dict[Hashable, Any] = {}

    def begin(self, rows: Sequence[Sequence[Any]]) -> None:
        """Start on an item. A role has an index for each lane, or one for a run of lanes."""
        self.rows, self._prologue = rows, self.code.builder.block
        self.code.next_block()

    def _address(self, array: int, economy: int = 0) -> Any:
        builder = self.code.builder
        if array < 0:
            self.slots_used.add(~array)
            return builder.load(self.pointer(SLOTS, I64, I64(~array * self.economies + economy)))
        table = builder.inttoptr(self.code.function.args[0], I64.as_pointer())
        return builder.load(builder.gep(table, [I64(array)]))

    def address_of(self, array: int) -> Num:
        return Num(self.code, self.code.pack([self._address(array)]), int)

    def pointer(self, array: int, element: ir.Type, index: Any, economy: int = 0) -> Any:
        code, key = self.code, (array, str(element), economy)
        if key not in self._starts:
            with code.at(code.entry):
                address = self._address(array, economy)
                self._starts[key] = code.builder.inttoptr(address, element.as_pointer())
        return code.builder.gep(self._starts[key], [index])

    def run(self, array: int, element: ir.Type, index: Any, length: int) -> Any:
        run = ir.VectorType(element, length).as_pointer()
        return self.code.builder.bitcast(self.pointer(array, element, index), run)

    def load(self, array: int, kind: type, indices: Sequence[Any]) -> Num:
        code, element = self.code, STORED[kind]
        if len(indices) == 1 and not code.serial:
            vector = code.builder.load(self.run(array, element, indices[0], code.width), align=1)
        else:
            scalars = [code.builder.load(self.pointer(array, element, i)) for i in indices]
            vector = code.pack(scalars) if kind is bool or code.serial else code.blend(scalars)
        if kind is bool:
            vector = code.builder.icmp_unsigned("!=", vector, ir.Constant(vector.type, None))
        return Num(code, vector, kind)

    def store(self, array: int, value: Num, indices: Sequence[Any]) -> None:
        code, element, vector = self.code, STORED[value.kind], value.ir
        if value.kind is bool:
            vector = code.builder.zext(vector, ir.VectorType(element, code.width))
        if value.kind is int:  # half a register is stored in one instruction only as a float
            element, vector = F64, code.intrinsic("arithmetic.fence", value.bits_as(float)).ir
        if len(indices) == 1 and not code.serial:
            code.builder.store(vector, self.run(array, element, indices[0], code.width), align=1)
        else:
            for lane, index in enumerate(indices):
                scalar = code.builder.extract_element(vector, I32(lane))
                code.builder.store(scalar, self.pointer(array, element, index))

    def locate(self, column: Key, rows: Sequence[Any]) -> tuple[int, Sequence[Any]]:
        """The array that holds these rows of the column, and their indices in it."""
        if isinstance(column, Block):
            return column.array, rows
        if self.in_records and column in RECORD:
            builder, field = self.code.builder, I64(RECORD.index(column))
            return RECORDS, [builder.add(builder.shl(row, I64(1)), field) for row in rows]
        return FIRST_COLUMN + list(self.columns).index(column), rows

    def _is_run_of_records(self, name: Key) -> bool:
        return self.in_records and name in RECORD and len(self.rows) == 1 and not self.code.serial

    def _records(self) -> Any:
        first = self.code.builder.shl(self.rows[0][0], I64(1))
        return self.run(RECORDS, F64, first, 2 * self.code.width)

    def indices(self, who: int | Num) -> Sequence[Any]:
        return [self.code.first(who)] if isinstance(who, Num) else self.rows[who]

    def _is_apart(self, key: Key) -> bool:
        """Whether each economy has an array of its own, rather than all one."""
        return isinstance(key, Block) and key.array < 0 and self.economies > 1

    def load_now(self, name: Key, who: int | Num) -> Num:
        kind = name.kind if isinstance(name, Block) else self.columns[name]
        if isinstance(name, Block) and self._is_apart(name):
            return self.read(self.lanes(name, who), kind, 0)
        if self._is_run_of_records(name):
            both = self.code.builder.load(self._records(), align=8)
            field = range(RECORD.index(str(name)), 2 * self.code.width, 2)
            return Num(self.code, self.code.shuffle(both, both, field), float)
        array, indices = self.locate(name, self.indices(who))
        return self.load(array, kind, indices)

    def go_direct(self) -> None:
        self.code.require_serial()
        if self.phase not in self._findings.direct:
            self._findings.direct.add(self.phase)
            self._findings.stale = True

    def column(self, who: int | Num, name: Key, writing: bool = False) -> Cell | _Direct:
        if writing:
            self.changed.add(name)
        if isinstance(who, Num) or self.phase in self._findings.direct:
            return _Direct(self, name, who)
        if (who, name) not in self.cells:
            with self.code.at(self._prologue):
                value = self.load_now(name, who)
                self.cells[who, name] = Cell(self.code, value.kind)
                self.cells[who, name].set(value)
        if writing:
            self.written[who, name] = None
        return self.cells[who, name]

    def store_columns(self) -> None:
        for role, name in self.written:
            if self._is_run_of_records(name):
                wealth, risk = (self.column(role, field).get().ir for field in RECORD)
                order = [k // 2 + k % 2 * self.code.width for k in range(2 * self.code.width)]
                self.code.builder.store(
                    self.code.shuffle(wealth, risk, order), self._records(), align=8
                )
            elif isinstance(name, Block) and self._is_apart(name):
                self.write(self.lanes(name, role), self.cells[role, name].get(), 0, True)
            else:
                array, indices = self.locate(name, self.rows[role])
                self.store(array, self.cells[role, name].get(), indices)

    def row_of(self, role: int) -> Num:
        self.code.require_serial()
        return Num(self.code, self.code.pack(self.rows[role]), int)

    def block_of(self, column: str, shape: tuple[int, ...] = ()) -> Block:
        place = FIRST_COLUMN + list(self.columns).index(column)
        return Block(place, self.columns[column], math.prod(shape))

    def _lane_count(self) -> int:
        if self.code.width > MOST_LANES:
            raise NeedsSerial
        return 1 if self.code.serial else self.code.width

    def lanes(self, block: Block, who: int | Num) -> list[Any]:
        """For each lane, a pointer to its agent's part of the block."""
        builder, rows, count = self.code.builder, self.indices(who), self._lane_count()
        if self._is_apart(block):
            first = builder.mul(builder.udiv(rows[0], I64(self.economies)), I64(block.size))
            return [self.pointer(block.array, STORED[block.kind], first, k) for k in range(count)]
        if len(rows) < count:
            rows = [builder.add(rows[0], I64(lane)) for lane in range(count)]
        starts = (builder.mul(row, I64(block.size)) for row in rows)
        return [self.pointer(block.array, STORED[block.kind], start) for start in starts]

    def shared(self, slot: int, kind: Any) -> list[Any]:
        """For each economy, a pointer to the array whose address is in the slot."""
        element = STORED.get(kind, kind)
        return [self.pointer(~slot, element, I64(0), economy) for economy in range(self.economies)]

    def _places(self, pointers: list[Any], offset: int | Num) -> list[Any]:
        builder = self.code.builder
        if isinstance(offset, int):
            return [builder.gep(pointer, [I64(offset)]) for pointer in pointers]
        offsets = (builder.extract_element(offset.ir, I32(k)) for k in range(self._lane_count()))
        return [builder.gep(pointers[k % len(pointers)], [one]) for k, one in enumerate(offsets)]

    def read(self, pointers: list[Any], kind: type, offset: int | Num) -> Num:
        code = self.code
        vector = code.pack([code.builder.load(place) for place in self._places(pointers, offset)])
        if kind is bool:
            vector = code.builder.icmp_unsigned("!=", vector, ir.Constant(vector.type, None))
        return Num(code, vector, kind)

    def write(self, pointers: list[Any], value: Num, offset: int | Num, where: Mask) -> None:
        code = self.code
        if where is not True:
            value = code.select(code.lift(where), value, self.read(pointers, value.kind, offset))
        for lane, place in enumerate(self._places(pointers, offset)):
            scalar = code.builder.extract_element(value.ir, I32(lane))
            code.builder.store(
                code.builder.zext(scalar, STORED[bool]) if value.kind is bool else scalar, place
            )

    def read_row(self, pointer: Any, offset: int | Num) -> Num:
        """From 32-bit numbers."""
        builder = self.code.builder
        scalar = builder.load(builder.gep(pointer, [self.code.first(offset)]))
        return Num(self.code, self.code.pack([builder.zext(scalar, I64)]), int)

    def copy(self, target: Any, source: Any, size: Num) -> None:
        code, flag = self.code, ir.IntType(1)
        target, source = (code.builder.bitcast(one, I32.as_pointer()) for one in (target, source))
        function = code.declare(
            "llvm.memcpy.p0.p0.i64", ir.VoidType(), [target.type, source.type, I64, flag]
        )
        code.builder.call(function, [target, source, code.first(size), flag(0)])

    def call(
        self,
        slot: int,
        arguments: list[Any],
        where: Mask,
        kind: type = int,
        likely: bool | None = None,
    ) -> Num:
        """Call the function whose address is in the slot, once, if any lane is in `where`."""
        code, builder = self.code, self.code.builder
        signature, skipped = ir.FunctionType(STORED[kind], [I64] * len(arguments)), builder.block
        with builder.if_then(code.any(where), likely=likely):
            function = builder.inttoptr(code.first(self.slot(slot, int)), signature.as_pointer())
            value, called = builder.call(function, list(map(code.first, arguments))), builder.block
        result = builder.phi(STORED[kind])
        result.add_incoming(value, called)
        result.add_incoming(STORED[kind](0), skipped)
        return Num(code, code.pack([result]), kind)

    def reserve_opening(self) -> None:
        self._opening = self.code.builder.block, self.code.next_block()

    @contextmanager
    def at_opening(self) -> Iterator[Mask]:
        """Emit before the loop. The mask holds on the phase's first call."""
        builder, (last, following) = self.code.builder, self._opening
        outer = builder.block
        last.instructions.remove(last.terminator)
        last.terminator = None
        builder.position_at_end(last)
        yield self.address_of(OPENING).ne(0)
        self._opening = builder.block, following
        builder.branch(following)
        builder.position_at_end(outer)

    def slot(self, index: int, kind: type) -> Num:
        """The slot's value when the routine was called: each economy's in its own lanes."""
        self.slots_used.add(index)
        code = self.code
        with code.at(code.entry):
            run = self.run(SLOTS, I64, I64(index * self.economies), self.economies)
            words = Num(code, code.repeat(code.builder.load(run, align=8)), int)
            return replace(words.bits_as(float) if kind is float else words.to(kind), slot=index)

    def gather_slots(self, first: int, offsets: Num) -> Num:
        """For each lane, the float in its economy's slot `first + offset`."""
        code, builder = self.code, self.code.builder
        start = self.pointer(SLOTS, F64, I64(first * self.economies))
        economy = Num(code, code.pack([I64(k) for k in range(self.economies)]), int)
        addresses = builder.gep(start, [(offsets * self.economies + economy).ir], source_etype=F64)
        addresses.type = ir.VectorType(start.type, code.width)  # llvmlite assumes one address
        args = [addresses, I32(8), code.lift(True).ir, code.lift(0.0).ir]
        name = f"llvm.masked.gather.v{code.width}f64.v{code.width}p0"
        gather = code.declare(name, code.vector(float), [arg.type for arg in args])
        return Num(code, builder.call(gather, args), float)

    def slot_cell(self, index: int, kind: type) -> Cell:
        """A slot that rules change, and that so carries over from item to item."""
        if index not in self.slot_cells:
            cell = self.slot_cells[index] = Cell(self.code, kind)
            value = self.slot(index, kind)
            with self.code.at(self.code.entry):
                cell.set(value)
        return self.slot_cells[index]

    def store_slots(self) -> None:
        if self.code.serial or self.economies == self.code.width:
            for index, cell in self.slot_cells.items():
                value = cell.get()
                words = value.bits_as(int) if cell.kind is float else value.to(int)
                self.store(SLOTS, words, [I64(index * self.economies)])
