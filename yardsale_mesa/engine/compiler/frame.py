"""One call of one function: its blocks in order, each under the mask that leads to it."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import FunctionType
from typing import Any

from numba.core import ir

from yardsale_mesa.engine.compiler import arithmetic, attributes, frontend
from yardsale_mesa.engine.compiler.context import Context
from yardsale_mesa.engine.compiler.emitter import Cell, Mask, Trait, any_of, both, negate
from yardsale_mesa.engine.compiler.errors import DeadEnd, Retry, Unsupported
from yardsale_mesa.engine.compiler.values import (
    UNBOUND,
    UNSTABLE,
    Path,
    is_number,
    kind_of,
    widest,
)

Variables = dict[str, Any]
LONGEST_LOOP = 100_000  # beyond it Python takes over, since Ctrl-C can stop Python


class Frame:
    def __init__(
        self,
        context: Context,
        function: FunctionType,
        evaluate: Callable[[Any, Variables], Any],
    ) -> None:
        self.context, self.function, self.evaluate = context, function, evaluate
        self.graph = frontend.read(function)
        self.arriving: dict[int, list[Path]] = defaultdict(list)
        self.returned: list[Path] = []

    def run(self, arguments: Variables) -> Any:
        self.arriving[self.graph.order[0]].append((True, arguments))
        self._run_blocks(self.graph.order)
        if any(self.arriving.values()):
            raise Unsupported("has a loop with several ways in", "Simplify its condition")
        return self.context.merge(self.returned)

    def _run_blocks(self, labels: list[int]) -> None:
        for label in labels:
            if paths := self.arriving.pop(label, None):
                mask, variables = self._join(paths)
                run = self._run_loop if label in self.graph.loops else self._run_block
                run(label, mask, variables)

    def _join(self, paths: list[Path]) -> tuple[Mask, Variables]:
        mask = any_of(mask for mask, _ in paths)
        names = sorted({name for _, variables in paths for name in variables})
        with self.context.where(mask):
            return mask, {
                name: self.context.merge([(m, values.get(name, UNBOUND)) for m, values in paths])
                for name in names
            }

    def _go(self, label: int, mask: Mask, variables: Variables) -> None:
        if mask is not False:
            live = {k: v for k, v in variables.items() if k in self.graph.live[label]}
            self.arriving[label].append((mask, live))

    def _run_block(self, label: int, mask: Mask, variables: Variables) -> None:
        context, block = self.context, self.graph.blocks[label]
        with context.where(mask), suppress(DeadEnd):
            if isinstance(block.terminator, ir.Raise | ir.StaticRaise):
                context.dead_end()
            for statement in block.body:
                context.trail[-1] = self.function, statement.loc.line
                self._execute(statement, mask, variables)

    def _execute(self, statement: Any, mask: Mask, variables: Variables) -> None:
        context = self.context
        value_of = lambda node: self.evaluate(node, variables)  # noqa: E731
        if isinstance(statement, ir.Assign):
            variables[statement.target.name] = value_of(statement.value)
        elif isinstance(statement, ir.SetAttr):
            assign = partial(attributes.assign, context, statement.attr)
            context.apply(assign, value_of(statement.target), value_of(statement.value))
        elif isinstance(statement, ir.Jump):
            self._go(statement.target, mask, variables)
        elif isinstance(statement, ir.Branch):
            taken = context.apply(partial(arithmetic.truth, context), value_of(statement.cond))
            self._go(statement.truebr, both(mask, taken), variables)
            self._go(statement.falsebr, both(mask, negate(taken)), variables)
        elif isinstance(statement, ir.Return):
            self.returned.append((mask, value_of(statement.value)))
        else:
            raise Unsupported(f"has a statement that does not compile ({type(statement).__name__})")

    def _run_loop(self, header: int, mask: Mask, variables: Variables) -> None:
        """A real loop, so serial only. What leaves it is what its last round computed."""
        context, code = self.context, self.context.code
        code.require_serial()
        body = [label for label in self.graph.order if label in self.graph.loops[header]]
        assigned = {
            statement.target.name
            for label in body
            for statement in self.graph.blocks[label].find_insts(ir.Assign)
        }
        lessons = context.bindings.lessons.loop_variables
        site = tuple(context.trail[:-1]), self.function, header
        carried = sorted(assigned & self.graph.live[header])
        cells: dict[str, tuple[Cell, Trait]] = {}
        for name in carried:
            first = variables.get(name, UNBOUND)
            lesson = lessons.get((site, name), (bool, Trait.NONE))
            if lesson is None:
                variables[name] = UNSTABLE
            elif is_number(first):
                with context.where(mask):
                    first = context.widen(first, widest(kind_of(first), lesson[0]))
                cells[name] = Cell(code, first.kind), first.traits | lesson[1]
                cells[name][0].set(first)
        rounds = Cell(code, int)
        rounds.set(0)

        top = code.next_block()
        variables |= {name: cell.get().having(traits) for name, (cell, traits) in cells.items()}
        self._run_block(header, mask, dict(variables))
        self._run_blocks([label for label in body if label != header])
        if not (paths := self.arriving.pop(header, None)):
            return
        again, after = self._join(paths)
        with context.where(again):
            for name in carried:
                before, now = variables.get(name, UNBOUND), after.get(name, UNBOUND)
                if name in cells and is_number(now):
                    cell, traits = cells[name]
                    now = context.widen(now, widest(kind_of(now), cell.kind))
                    if now.kind is not cell.kind or now.traits & ~traits:
                        lessons[site, name] = now.kind, now.traits | traits
                        raise Retry
                    cell.set(now)
                elif before is not now and before is not UNSTABLE:
                    lessons[site, name] = None
                    raise Retry
            rounds.set(rounds.get() + 1)
            context.bail_if(rounds.get() > LONGEST_LOOP)
            repeat = code.any(both(context.mask, ~context.bailed.get()))
        below = code.function.append_basic_block()
        code.builder.cbranch(repeat, top, below)
        code.builder.position_at_end(below)
