"""A function's bytecode as blocks of simple statements, by way of numba's front end.

Bytecode is what Python itself runs. Source text can be missing (a prompt, a cluster's
worker) or newer than the running code (an edited file).
"""

import dis
import inspect
from dataclasses import dataclass
from functools import lru_cache
from types import CellType, CodeType, FunctionType
from typing import Any

from numba.core import analysis, bytecode, interpreter, ir

from yardsale_mesa.engine.compiler.errors import Unsupported

_ON_MODEL = "Keep the number on the model (self.model.name) or in a Column"
_REFUSED = {
    "BUILD_LIST": ("makes a list", "Use a tuple, or keep the numbers in Columns"),
    "BUILD_SET": ("makes a set", "Use a tuple"),
    "BUILD_MAP": ("makes a dict", ""),
    "BUILD_CONST_KEY_MAP": ("makes a dict", ""),
    "CALL_FUNCTION_EX": ("unpacks arguments with * or **", "Pass them one by one"),
    "MAKE_FUNCTION": ("has an inner function or a comprehension", "Use a method or a loop"),
    "IMPORT_NAME": ("imports a module", "Import it at the top of the file"),
    "STORE_GLOBAL": ("assigns to a global", _ON_MODEL),
    "STORE_DEREF": ("assigns to a variable shared with another function", _ON_MODEL),
    "STORE_SUBSCR": ("assigns to an item", _ON_MODEL),
    "PUSH_EXC_INFO": ("has a try or with statement", "Test for the case with `if`"),
    "RETURN_GENERATOR": ("is a generator", ""),
    **dict.fromkeys(
        ("DELETE_FAST", "DELETE_ATTR", "DELETE_GLOBAL", "DELETE_DEREF"), ("has a del", "")
    ),
}


@dataclass(frozen=True)
class Graph:
    blocks: dict[int, ir.Block]
    order: list[int]  # each block after all that lead to it, loops aside
    loops: dict[int, set[int]]  # the blocks of each loop, by its first
    live: dict[int, set[str]]  # the variables that a block, or one after it, may read


class _Literal(interpreter.Interpreter):
    """One statement for each instruction.

    numba's own tidying (renaming, forwarding copies, dropping temporaries) loses values
    that are used twice, as with `:=`. LLVM tidies up later in any case.
    """

    def store(self, value: Any, name: str, redefine: bool = False) -> ir.Var:
        target = self.get(name)
        self.current_block.append(ir.Assign(value=value, target=target, loc=self.loc))
        self.definitions[name].append(value)
        return target

    def get(self, name: str) -> ir.Var:
        return self.current_scope.get_or_define(name, loc=self.loc)

    def _remove_unused_temporaries(self) -> None:
        pass


def read(function: FunctionType) -> Graph:
    # Code objects that differ only in their file compare equal; lines are all we use.
    return _read(function.__code__)


@lru_cache(maxsize=512)
def _read(code: CodeType) -> Graph:
    _refuse_early(code)
    # With no globals or closure to see, numba cannot freeze their values.
    cells = tuple(CellType(None) for _ in code.co_freevars)
    identity = bytecode.FunctionIdentity.from_function(FunctionType(code, {}, closure=cells))
    try:
        instructions = bytecode.ByteCode(identity)
        _spell_out_super(instructions)
        blocks = _Literal(identity).interpret(instructions).blocks
    except Exception as error:
        line = getattr(getattr(error, "loc", None), "line", None)
        reason = str(error).strip().splitlines()[0]
        raise Unsupported(f"has syntax that numba cannot read ({reason})", line=line) from error
    flow = analysis.compute_cfg_from_blocks(blocks)
    uses = analysis.compute_use_defs(blocks)
    return Graph(
        blocks,
        _postorder(blocks, min(blocks), set())[::-1],
        {header: loop.body for header, loop in flow.loops().items()},
        analysis.compute_live_map(flow, blocks, uses.usemap, uses.defmap),
    )


def _refuse_early(code: CodeType) -> None:
    line = code.co_firstlineno
    for instruction in dis.get_instructions(code):
        line = (instruction.positions and instruction.positions.lineno) or line
        if instruction.opname in _REFUSED:
            raise Unsupported(*_REFUSED[instruction.opname], line=line)
    if code.co_flags & inspect.CO_VARKEYWORDS:
        raise Unsupported("takes **keywords", "Name the arguments")


def _spell_out_super(code: bytecode.ByteCode) -> None:
    """Rewrite Python 3.12's LOAD_SUPER_ATTR, unknown to numba, as `(super, cls, self).name`."""
    for offset, old in list(code.table.items()):
        if old.opname == "LOAD_SUPER_ATTR":
            name_and_flag = old.arg >> 2 << 1 | old.arg & 1
            for new in (
                bytecode.ByteCodeInst(offset, dis.opmap["BUILD_TUPLE"], 3, old.next - 2),
                bytecode.ByteCodeInst(
                    old.next - 2, dis.opmap["LOAD_ATTR"], name_and_flag, old.next
                ),
            ):
                new.lineno = old.lineno
                code.table[new.offset] = new
    code.table = type(code.table)(sorted(code.table.items()))


def _postorder(blocks: dict[int, ir.Block], label: int, seen: set[int]) -> list[int]:
    seen.add(label)
    order = []
    for target in reversed(blocks[label].terminator.get_targets()):
        if target not in seen:
            order += _postorder(blocks, target, seen)
    return [*order, label]
