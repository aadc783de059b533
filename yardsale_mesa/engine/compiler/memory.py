"""How a routine reads and writes columns and slots."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from llvmlite import ir

from yardsale_mesa.engine.compiler.emitter import F64, I32, I64, Cell, Emitter, Num

# A routine is handed a table of addresses: these, then the columns in the layout's order.
SLOTS, PAIRS, COINS, CLASHES, WEIGHTS, SUMS, RECORDS, FIRST_COLUMN = range(8)
RECORD = ("wealth", "risk")  # side by side in RECORDS, in a huge population
STORED = {bool: ir.IntType(8), int: I64, float: F64}


class Memory:
    """Loads what a rule reads when an item begins, and stores what it wrote at the end.

    In between, columns are plain variables. That is sound because the two agents of a
    meeting are distinct, and rules can reach no others.
    """

    def __init__(
        self, code: Emitter, columns: dict[str, type], economies: int, in_records: bool = False
    ) -> None:
        self.code, self.columns, self.economies = code, columns, economies
        self.cells: dict[tuple[int, str], Cell] = {}
        self.written: dict[tuple[int, str], None] = {}
        self.slot_cells: dict[int, Cell] = {}
        self.in_records = in_records
        self.rows: Sequence[Sequence[Any]] = ()
        self._prologue: Any = None

    def begin(self, rows: Sequence[Sequence[Any]]) -> None:
        """Start on an item. A role has an index for each lane, or one for a run of lanes."""
        self.rows, self._prologue = rows, self.code.builder.block
        self.code.next_block()

    def pointer(self, array: int, element: ir.Type, index: Any) -> Any:
        code = self.code
        with code.at(code.entry):
            table = code.builder.inttoptr(code.function.args[0], I64.as_pointer())
            address = code.builder.load(code.builder.gep(table, [I64(array)]))
            start = code.builder.inttoptr(address, element.as_pointer())
        return code.builder.gep(start, [index])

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

    def locate(self, column: str, rows: Sequence[Any]) -> tuple[int, Sequence[Any]]:
        """The array that holds these rows of the column, and their indices in it."""
        if self.in_records and column in RECORD:
            builder, field = self.code.builder, I64(RECORD.index(column))
            return RECORDS, [builder.add(builder.shl(row, I64(1)), field) for row in rows]
        return FIRST_COLUMN + list(self.columns).index(column), rows

    def _is_run_of_records(self, name: str) -> bool:
        return self.in_records and name in RECORD and len(self.rows) == 1 and not self.code.serial

    def _records(self) -> Any:
        first = self.code.builder.shl(self.rows[0][0], I64(1))
        return self.run(RECORDS, F64, first, 2 * self.code.width)

    def _load_column(self, role: int, name: str) -> Num:
        if self._is_run_of_records(name):
            both = self.code.builder.load(self._records(), align=8)
            field = range(RECORD.index(name), 2 * self.code.width, 2)
            return Num(self.code, self.code.shuffle(both, both, field), float)
        array, indices = self.locate(name, self.rows[role])
        return self.load(array, self.columns[name], indices)

    def column(self, role: int, name: str, writing: bool = False) -> Cell:
        if (role, name) not in self.cells:
            cell = self.cells[role, name] = Cell(self.code, self.columns[name])
            with self.code.at(self._prologue):
                cell.set(self._load_column(role, name))
        if writing:
            self.written[role, name] = None
        return self.cells[role, name]

    def store_columns(self) -> None:
        for role, name in self.written:
            if self._is_run_of_records(name):
                wealth, risk = (self.column(role, field).get().ir for field in RECORD)
                order = [k // 2 + k % 2 * self.code.width for k in range(2 * self.code.width)]
                self.code.builder.store(
                    self.code.shuffle(wealth, risk, order), self._records(), align=8
                )
            else:
                array, indices = self.locate(name, self.rows[role])
                self.store(array, self.cells[role, name].get(), indices)

    def slot(self, index: int, kind: type) -> Num:
        """The slot's value when the routine was called: each economy's in its own lanes."""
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
        for index, cell in self.slot_cells.items() if self.code.serial else ():
            value = cell.get()
            words = value.bits_as(int) if cell.kind is float else value.to(int)
            self.store(SLOTS, words, [I64(index)])
