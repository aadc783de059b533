"""One call of one function, block by block. A generator's is written where it is resumed."""

import builtins
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from types import FunctionType, GeneratorType

from yardsale_mesa.engine.compiler.errors import DeadEnd, Place, Unsupported
from yardsale_mesa.engine.compiler.frontend import bytecode
from yardsale_mesa.engine.compiler.objects.core import state
from yardsale_mesa.engine.compiler.objects.core.layout import VERSION
from yardsale_mesa.engine.compiler.objects.core.reasons import RAISES, TOO_MUCH
from yardsale_mesa.engine.compiler.objects.core.translation import (
    Cycle,
    Edge,
    Keywords,
    Level,
    Translation,
    is_own,
)
from yardsale_mesa.engine.compiler.objects.core.values import (
    NONE,
    UNSET,
    Exact,
    Known,
    Operand,
    Pointer,
    Virtual,
    register_of,
)
from yardsale_mesa.engine.compiler.objects.core.variables import Variable
from yardsale_mesa.engine.compiler.objects.core.writer import Lines
from yardsale_mesa.engine.compiler.objects.language import cells, operators
from yardsale_mesa.engine.compiler.objects.language.attributes import lookup
from yardsale_mesa.engine.compiler.objects.language.boxes import helper, word
from yardsale_mesa.engine.compiler.objects.language.instructions import Interpreter

MOST_WORK = 150_000  # instructions in one pass, which keeps a compilation within seconds
_PLAIN = ("LOAD_CONST", "LOAD_FAST", "FORMAT_VALUE", "FORMAT_SIMPLE", "BUILD_STRING", "CALL")
_STEERING = ("RETURN_VALUE", "YIELD_VALUE", "RAISE_VARARGS", "RERAISE")


@dataclass
class Paused:
    """A generator that has been made."""

    function: FunctionType
    arguments: dict[str, Variable]
    position: str  # the variable that says where it goes on
    clock: int


@dataclass
class Header:
    block: Lines
    variables: dict[int, Variable]  # of the values that a round may change
    cycle: Cycle


def make_generator(tr: Translation, function: FunctionType, arguments: Keywords) -> Virtual:
    site, clock = tr.site(function.__code__), tr.tick()
    held = {name: tr.variable((site, name)) for name in arguments}
    for name, value in arguments.items():
        tr.keep(held[name], value, clock)
    paused = tr.knowledge.sites[site] = Paused(function, held, f"position{site}", clock)
    tr.writer.put(paused.position, "i64", "0")
    return Virtual(GeneratorType, (), site)


def resume(tr: Translation, generator: Virtual) -> Operand:
    paused, writer = tr.knowledge.sites[generator.detail], tr.writer
    dispatch, start, ended = writer.block, writer.new_block(), writer.new_block()
    frame = Invocation(tr, paused.function, generator.detail, paused)
    writer.block = start
    frame.run({name: one.load(writer, paused.clock) for name, one in paused.arguments.items()})
    for writer.block, _ in frame.returned:
        writer.put(paused.position, "i64", "-1")
        writer.jump(ended)
    writer.block = dispatch
    listed = " ".join(
        f"i64 {k}, label %{to.label}" for k, to in {0: start, **frame.resumed}.items()
    )
    writer.do(f"switch i64 {writer.get(paused.position, 'i64')}, label %{ended.label} [{listed}]")
    tr.exhausted[-1].append(ended)
    return tr.join(frame.yielded)[0]


def _next_item(tr: Translation, iterator: Exact) -> Operand:
    if isinstance(iterator, Virtual) and iterator.type is GeneratorType:
        return resume(tr, iterator)
    if operators.is_translated(lookup(tr, iterator.type, "__next__")):
        return operators.special(tr, iterator, "__next__")
    if not hasattr(iterator.type, "__next__"):
        raise tr.give_up()
    if not (isinstance(iterator, Pointer) and iterator.fresh):
        raise Unsupported("uses an iterator that outlives the step", "Keep a list and an index")
    return helper(tr, "next by C", iterator)


def advance(tr: Translation, iterator: Operand) -> tuple[Edge | None, list[Lines]]:
    """Where the iterator gave an item, if it can, and where it ran out."""
    ended: list[Lines] = []
    tr.exhausted.append(ended)
    try:
        item = tr.cases(iterator, partial(_next_item, tr))
        return (tr.writer.block, [item]), ended
    except DeadEnd:
        return None, ended
    finally:
        tr.exhausted.pop()


class Invocation:
    def __init__(
        self, tr: Translation, function: FunctionType, path: Hashable, paused: Paused | None = None
    ) -> None:
        self.tr, self.function, self.path, self.paused = tr, function, path, paused
        self.place = Place(function, function.__code__.co_firstlineno)
        self.arriving: dict[int, list[Edge]] = defaultdict(list)
        self.headers: dict[int, Header] = {}
        self.returned: list[Edge] = []
        self.yielded: list[Edge] = []
        self.resumed: dict[int, Lines] = {}
        self._machine: Interpreter | None = None

    def run(self, arguments: Keywords) -> None:
        tr, outer = self.tr, self.tr.cycles
        tr.levels.append(
            Level(self.place, self.function.__code__, self.path, handler=self._handler)
        )
        try:
            self.graph = graph = bytecode.read(self.function.__code__, verbatim=True)
            self.outer, self.arguments = outer, arguments
            self._go(0, arguments, [])
            for label in graph.order:
                if edges := self.arriving.pop(label, None):
                    around = (one for at, one in self.headers.items() if label in graph.loops[at])
                    tr.cycles = [*outer, *(header.cycle for header in around)]
                    with suppress(DeadEnd):
                        self._run_block(label, tr.join(edges))
        except Unsupported as error:
            error.trail = error.trail or [*tr.trail()[:-1], self.place.at(error.line)]
            raise
        finally:
            tr.levels.pop()
            tr.cycles = outer

    def _names(self, label: int) -> list[str]:
        return sorted(self.graph.live[label])

    def _go(self, label: int | None, variables: Keywords, stack: list[Operand]) -> None:
        assert label is not None
        values = [*(variables.get(name, UNSET) for name in self._names(label)), *stack]
        if label in self.headers:
            self._repeat(label, values)
        else:
            self.arriving[label].append((self.tr.writer.block, values))

    def _enter_loop(self, label: int, values: list[Operand]) -> list[Operand]:
        tr, writer, names = self.tr, self.tr.writer, self._names(label)
        carried = {names.index(name) for name in self.graph.carried(label)}
        # After a yield nothing that was worked out before it is still in a register.
        changing = range(len(values)) if self.paused else sorted(carried)
        held = {k: tr.variable((self.path, label, k), varies=k in carried) for k in changing}
        since = self.paused.clock if self.paused else tr.clock
        for k, variable in held.items():
            tr.keep(variable, values[k], since)
        writer.jump(block := writer.new_block())
        writer.block = block
        mark = word(tr, "temporaries") if tr.checked else ""
        cycle = Cycle(tr.tick(), mark, writer.written.copy())
        self.headers[label] = Header(block, held, cycle)
        tr.cycles = [*tr.cycles, cycle]
        return [held[k].load(writer, since) if k in held else one for k, one in enumerate(values)]

    def _repeat(self, label: int, values: list[Operand]) -> None:
        tr, header = self.tr, self.headers[label]
        cycle = header.cycle
        for k, variable in header.variables.items():
            cells.refuse_if_made_after(tr, values[k], cycle.clock)
            tr.keep(variable, values[k], self.paused.clock if self.paused else cycle.clock - 1)
        if tr.checked:
            grew = lambda top: tr.writer.written[top.region] > cycle.written[top.region]  # noqa: E731
            if grew(state.TEMPORARY) and not cycle.leaks:
                helper(tr, "release", cycle.mark)
            if growing := [top for top in state.STACKS if grew(top)]:
                pushed = tr.writer.written.copy()  # moving a stack pushes nothing on it
                room = helper(tr, "has room", *(Known(top in growing) for top in state.STACKS))
                tr.writer.written = pushed
                tr.require(register_of(room), TOO_MUCH)
            steps = self.graph.blocks[label].steps
            restated = self.function.__module__ and "restated" in self.function.__module__
            if not (steps and steps[-1].name == "FOR_ITER") and not restated:
                helper(tr, "listen")
        tr.writer.jump(header.block)

    def _run_block(self, label: int, values: list[Operand]) -> None:
        tr, block, names = self.tr, self.graph.blocks[label], self._names(label)
        if label in self.graph.loops:
            values = self._enter_loop(label, values)
        variables = dict(zip(names, values, strict=False))
        since = self.paused.clock if self.paused else None
        machine = self._machine = Interpreter(
            tr, self.function, self.arguments, variables, values[len(names) :], since
        )
        last = block.steps[-1].name if block.steps else ""
        steers = block.jump is not None or last in _STEERING
        if last == "RAISE_VARARGS":
            raise self._raised(block.steps, machine)
        if (work := tr.work + len(block.steps)) > MOST_WORK and is_own(self.function):
            raise Unsupported("is too long to compile in a few seconds", "Split the step with `do`")
        tr.work = work
        for step in block.steps:
            self.place.line, self.place.offset = step.line, step.offset
            if step is not block.steps[-1] or not steers:
                machine.execute(step)
        stack = machine.settled()
        if last == "RETURN_VALUE":
            self.returned.append((tr.writer.block, stack[-1:]))
        elif last == "RERAISE":
            raise tr.give_up()
        elif last == "YIELD_VALUE":
            self._yield(block, variables, stack)
        elif last == "FOR_ITER":
            self._iterate(block, variables, stack)
        elif last == "JUMP" or not steers:
            self._go(block.following if block.jump is None else block.jump, variables, stack)
        else:
            self._branch(block, last, variables, stack)

    def _handler(self) -> bool | Callable[[Operand], None]:
        machine, found = self._machine, self.graph.handler_at(self.place.offset)
        if self.paused or not (machine and found and found.catches):
            return bool(self.paused or found)
        below = machine.stack[: found.depth]
        return lambda error: self._go(found.target, machine.variables, [*below, error])

    def _raised(self, steps: list[bytecode.Instruction], machine: Interpreter) -> DeadEnd:
        """For an `except` clause, a user's error is made, and a built-in one is only named."""
        tr, error = self.tr, None
        self.place.line, self.place.offset = steps[-1].line, steps[-1].offset
        if steps[-1].number != 1 or not any(callable(level.handler()) for level in tr.levels):
            return tr.give_up()
        start = len(steps) - 2
        while start > 0 and steps[start].name in _PLAIN:
            start -= 1
        if steps[start].name == "LOAD_GLOBAL" and sum(s.name == "CALL" for s in steps[start:]) < 2:
            name = steps[start].value
            found = None if name in self.function.__globals__ else vars(builtins).get(name)
            error = found if isinstance(found, type) and issubclass(found, Exception) else None
        for step in steps[: start if error else -1]:
            self.place.line, self.place.offset = step.line, step.offset
            machine.execute(step)
        self.place.line, self.place.offset = steps[-1].line, steps[-1].offset
        made = None if error else machine.settled()[-1]
        if isinstance(made, Known) and isinstance(made.value, type):
            made = tr.call(made, [], {})
        if isinstance(made, Pointer) and issubclass(made.type, Exception):
            error = made.type
        return DeadEnd() if tr.catch(error, RAISES, made) else tr.give_up()

    def _branch(
        self, block: bytecode.BasicBlock, name: str, variables: Keywords, stack: list[Operand]
    ) -> None:
        tr, value = self.tr, stack[-1]
        tested = operators.identical(tr, value, NONE) if name.endswith("NONE") else value
        holds = operators.truth(tr, tested)
        jump = block.jump, stack if name.endswith("OR_POP") else stack[:-1]
        sides = [jump, (block.following, stack[:-1])]
        if "FALSE" in name or "NOT_NONE" in name:
            sides.reverse()
        if isinstance(holds, Known):
            return self._go(sides[not holds.value][0], variables, sides[not holds.value][1])
        condition = register_of(holds)
        for side, taken in enumerate(tr.writer.fork(condition)):
            tr.writer.block = taken
            narrowed = {k: tr.narrowed(one, condition, not side) for k, one in variables.items()}
            self._go(sides[side][0], narrowed, sides[side][1])

    def _iterate(
        self, block: bytecode.BasicBlock, variables: Keywords, stack: list[Operand]
    ) -> None:
        found, ended = advance(self.tr, stack[-1])
        if found:
            self.tr.writer.block = found[0]
            self._go(block.following, variables, stack + found[1])
        for self.tr.writer.block in ended:
            self._go(block.jump, variables, stack[:-1] if VERSION < (3, 12) else [*stack, NONE])

    def _yield(self, block: bytecode.BasicBlock, variables: Keywords, stack: list[Operand]) -> None:
        tr, writer, paused, label = self.tr, self.tr.writer, self.paused, block.following
        assert paused
        assert label
        names = self._names(label)
        values = [*(variables.get(name, UNSET) for name in names), *stack[:-1]]
        held = [tr.variable((self.path, "yield", label, k)) for k in range(len(values))]
        for variable, value in zip(held, values, strict=True):
            tr.keep(variable, value, paused.clock)
        for cycle in tr.cycles[len(self.outer) :]:
            cycle.leaks = True  # whoever takes the item may keep temporaries of their own
        writer.put(paused.position, "i64", str(label))
        self.yielded.append((writer.block, stack[-1:]))
        writer.block = self.resumed[label] = writer.new_block()
        values = [variable.load(writer, paused.clock) for variable in held]
        self._go(label, dict(zip(names, values, strict=False)), [*values[len(names) :], NONE])
