"""One pass over a function and all that it calls: branching, joining and giving up."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from types import CodeType, FunctionType
from typing import Any

from yardsale_mesa.engine.compiler import inspection
from yardsale_mesa.engine.compiler.errors import DeadEnd, Place, Unsupported
from yardsale_mesa.engine.compiler.objects.core import state
from yardsale_mesa.engine.compiler.objects.core.assumptions import Assumptions
from yardsale_mesa.engine.compiler.objects.core.predictions import Predictions, Spot
from yardsale_mesa.engine.compiler.objects.core.reasons import RAISES
from yardsale_mesa.engine.compiler.objects.core.values import (
    Exact,
    Known,
    OneOf,
    Operand,
    Pointer,
    Unboxed,
    Virtual,
    leaves,
)
from yardsale_mesa.engine.compiler.objects.core.variables import Names, Variable
from yardsale_mesa.engine.compiler.objects.core.writer import FALSE, TRUE, Lines, Writer
from yardsale_mesa.usercode.origin import is_known_library

STATE, MODEL = "%state", "%model"
UNSTEADY = "may change anything unseen"  # a fact, after which nothing is read at a step's opening
Keywords = dict[str, Operand]
Edge = tuple[Lines, list[Operand]]


class Knowledge:
    """What one pass hands to the next. It only grows, so the passes come to an end."""

    def __init__(self) -> None:
        self.survey, self.names, self.assumptions = Predictions(), Names(), Assumptions()
        self.variables: dict[Hashable, Variable] = {}
        self.facts: set[Hashable] = set()
        self.sites: dict[Hashable, Any] = {}  # each generator and cell, by where it is made


@dataclass(frozen=True)
class Exit:
    """A way in which compiled code gives up: at an unforeseen object, or where Python must act."""

    reason: str
    trail: list[Place]
    spot: Spot | None = None
    storage: bool = False
    fact: Hashable = None

    @property
    def teaches(self) -> bool:
        return bool(self.spot or self.storage or self.fact)


@dataclass
class Level:
    """A call that is being translated."""

    place: Place
    code: CodeType
    path: Hashable
    seen: Counter[Hashable] = field(default_factory=Counter)
    # What becomes of an error here: it passes, Python has to see to it, or this goes to `except`.
    handler: Callable[[], bool | Callable[[Operand], None]] = lambda: False


@dataclass
class Cycle:
    """A loop that is being translated."""

    clock: int
    mark: str  # the top of the temporaries when this round began
    written: Counter[str]
    leaks: bool = False  # whether an object of one round may be in a variable in the next


class Opening:
    """Code at the start of each step, to which the step's own translation keeps adding."""

    def __init__(self, writer: Writer) -> None:
        self.first = self.last = writer.new_block()
        self.following, self.is_reached = writer.new_block(), False
        self.found: dict[Hashable, Operand] = {}
        self.steady = {MODEL}  # the registers that have one object throughout the step
        self.attributes: list[tuple[Pointer, str, str]] = []  # each owner, name and register
        self.instead: Lines | None = None  # of giving up, while it is being written


class Translation(ABC):
    def __init__(self, knowledge: Knowledge, checked: bool = True) -> None:
        """Unless it is `checked`, ints are machine words, and there is no way to give up."""
        self.knowledge, self.checked = knowledge, checked
        self.survey, self.assumptions = knowledge.survey, knowledge.assumptions
        self.writer = Writer()
        self.prologue = self.writer.block  # runs once, and stays open until the end
        self.start = self.writer.block = self.writer.new_block()
        self.failure, self.opening = self.writer.new_block(), Opening(self.writer)
        self.levels: list[Level] = []
        self.cycles: list[Cycle] = []
        self.exhausted: list[list[Lines]] = []  # the blocks in which an iterator has run out
        self.exits: list[Exit] = []
        self.callouts: dict[str, list[Place]] = {}
        self.clock, self.work = 0, 0
        self.once: dict[Hashable, str] = {}  # what the prologue has worked out
        self.answers: dict[str, tuple[str, dict[int, Operand]]] = {}  # of a test, for each type
        self._faults: dict[Hashable, Lines] = {}
        self._asked: set[Hashable] = set()
        self.survey.start_pass()
        self.assumptions.start_pass()
        for variable in knowledge.variables.values():
            variable.start_pass()

    @abstractmethod
    def call(self, callee: Operand, args: Sequence[Operand], named: Keywords) -> Operand: ...

    @abstractmethod
    def attribute(self, owner: Operand, name: str) -> Operand: ...

    def run(self, function: Any, *args: Operand) -> Operand:
        return self.call(Known(function), args, {})

    def method(self, owner: Operand, name: str, *args: Operand) -> Operand:
        return self.call(self.attribute(owner, name), args, {})

    def site(self, what: Hashable) -> Hashable:
        """A name for this point of the program, which is the same in every pass."""
        level = self.levels[-1]
        level.seen[key := (level.place.offset, what)] += 1
        name = (level.path, key, level.seen[key])
        return self.knowledge.names.tags.setdefault(name, len(self.knowledge.names.tags))

    def tick(self) -> int:
        self.clock += 1
        return self.clock

    def variable(self, key: Hashable = None, varies: bool = False) -> Variable:
        """One with a `key` keeps its shape from pass to pass."""
        known = self.knowledge.variables
        found = known.get(key) or Variable(self.knowledge.names, self.survey, varies)
        return found if key is None else known.setdefault(key, found)

    def keep(self, variable: Variable, value: Operand, since: int) -> None:
        """Stores in a variable that has existed `since` some time, and so outlives later loops."""
        newest = max((one.born for one in leaves(value) if isinstance(one, Pointer)), default=0)
        for cycle in self.cycles:
            cycle.leaks |= since < cycle.clock <= newest
        variable.store(self.writer, value)

    def is_fact(self, fact: Hashable) -> bool:
        self._asked.add(fact)
        return fact in self.knowledge.facts

    def note(self, fact: Hashable) -> None:
        self.survey.changed |= fact in self._asked and fact not in self.knowledge.facts
        self.knowledge.facts.add(fact)

    def join(self, edges: Sequence[Edge]) -> list[Operand]:
        """Goes on in one block, with one value for each that the edges bring."""
        writer = self.writer
        if not edges:
            raise DeadEnd
        if len(edges) == 1:
            writer.block = edges[0][0]
            return edges[0][1]
        columns = list(zip(*(values for _, values in edges), strict=True))
        differing = {
            k: self.variable()
            for k, column in enumerate(columns)
            if any(one != column[0] for one in column)
        }
        joined = writer.new_block()
        for writer.block, values in edges:
            for k, variable in differing.items():
                variable.store(writer, values[k])
            writer.jump(joined)
        writer.block = joined
        return [
            differing[k].load(writer) if k in differing else column[0]
            for k, column in enumerate(columns)
        ]

    def gather(self, paths: Sequence[tuple[Lines, Callable[[], Operand]]]) -> Operand:
        edges: list[Edge] = []
        for self.writer.block, follow in paths:
            with suppress(DeadEnd):
                value = follow()
                edges.append((self.writer.block, [value]))
        return self.join(edges)[0]

    def choose(
        self, condition: str, yes: Callable[[], Operand], no: Callable[[], Operand]
    ) -> Operand:
        if condition in (TRUE, FALSE):
            return yes() if condition == TRUE else no()
        return self.gather(list(zip(self.writer.fork(condition), (yes, no), strict=True)))

    def cases(self, value: Operand, follow: Callable[[Exact], Operand]) -> Operand:
        """Translates `follow` once for each type that the value may have."""
        if not isinstance(value, OneOf):
            return follow(value)
        writer, paths = self.writer, []
        answers: dict[int, Operand] = {}

        def answer(number: int) -> Operand:
            return answers.setdefault(number, follow(value.options[number]))

        for count, number in enumerate(value.options, start=1):
            block = writer.block
            if count < len(value.options):
                block, writer.block = writer.fork(writer.equal(value.tag, number))
            paths.append((block, partial(answer, number)))
        found = self.gather(paths)
        if isinstance(found, Unboxed) and found.type is bool:
            self.answers[found.register] = value.tag, answers
        return found

    def narrowed(self, value: Operand, condition: str, holds: bool) -> Operand:
        """Without the options that a test of its type, such as `isinstance`, has ruled out."""
        tag, answers = self.answers.get(condition, ("", {}))
        if not (isinstance(value, OneOf) and value.tag == tag):
            return value
        left = {k: one for k, one in value.options.items() if answers.get(k) != Known(not holds)}
        return OneOf(tag, left) if len(left) > 1 else next(iter(left.values()), value)

    def all_cases(
        self, values: Sequence[Operand], follow: Callable[..., Operand], *chosen: Exact
    ) -> Operand:
        if len(chosen) == len(values):
            return follow(*chosen)
        return self.cases(
            values[len(chosen)], lambda one: self.all_cases(values, follow, *chosen, one)
        )

    def trail(self) -> list[Place]:
        return [level.place.at(None) for level in self.levels]

    def exit(self, exit: Exit, culprit: str | None = None) -> Lines:
        writer, before = self.writer, self.writer.block
        assert self.checked, f"a routine cannot give up: {exit.reason}, {exit.trail[-1]}"
        block = writer.block = writer.new_block()
        writer.put("exit", "i64", str(len(self.exits)))
        if culprit:
            writer.put("culprit", "i64", culprit)
        self.exits.append(exit)
        writer.jump(self.failure)
        writer.block = before
        return block

    def _fault(self, reason: str) -> Lines:
        if self.opening.instead:
            return self.opening.instead
        own = [level for level in self.levels if is_own(level.place.function)]
        key = (reason, own[-1].code, own[-1].place.line) if own else reason
        if key not in self._faults or inspection.is_on():
            self._faults[key] = self.exit(Exit(reason, self.trail()))
        return self._faults[key]

    def catch(self, error: type | None, reason: str, made: Operand | None = None) -> bool:
        """An `except` clause is translated only once it has been needed."""
        for level in reversed(self.levels if error else []):
            if (handler := level.handler()) is True:
                break
            if error and callable(handler):
                if self.is_fact(fact := ("catches", level.code, level.place.line)):
                    handler(made or Virtual(error, ()))
                else:
                    self.writer.jump(self.exit(Exit(reason, self.trail(), fact=fact)))
                return True
        return False

    def give_up(self, reason: str = RAISES, error: type | None = None) -> DeadEnd:
        """The step is undone, and Python does it, raising whatever it would raise.

        If Python would surely raise that `error` here, an `except` clause may go on instead.
        """
        if not self.catch(error, reason):
            self.writer.jump(self._fault(reason))
        return DeadEnd()

    def require(self, condition: str, reason: str = RAISES, error: type | None = None) -> None:
        if condition == FALSE:
            raise self.give_up(reason, error)
        if condition == TRUE:
            return
        if not (error and any(level.handler() for level in self.levels)):
            return self.writer.leave_unless(condition, self._fault(reason))
        on, self.writer.block = self.writer.fork(condition)
        self.give_up(reason, error)
        self.writer.block = on

    def in_prologue(self, key: Hashable, work: Callable[[], str]) -> str:
        if key not in self.once:
            before, self.writer.block = self.writer.block, self.prologue
            self.once[key] = work()
            self.prologue, self.writer.block = self.writer.block, before
        return self.once[key]

    def at_opening(self, key: Hashable, read: Callable[[], Operand]) -> Operand | None:
        """None if nothing is read ahead. That is learnt if `read` fails: it may not be needed."""
        opening, writer = self.opening, self.writer
        if not opening.is_reached or opening.instead or self.is_fact(UNSTEADY):
            return None
        if key not in opening.found:
            before = writer.block, writer.written.copy(), self.clock
            opening.instead = self.exit(Exit("cannot be read ahead", self.trail(), fact=UNSTEADY))
            writer.block, self.clock = opening.last, 0
            try:
                found = opening.found[key] = read()
            except DeadEnd:
                self.note(UNSTEADY)
                writer.block = writer.new_block()
                return None
            finally:
                opening.last, opening.instead = writer.block, None
                writer.block, writer.written, self.clock = before
            if isinstance(found, Pointer):
                opening.steady.add(found.register)
        return opening.found[key]

    def close(self) -> None:
        """Ends the blocks that have stayed open."""
        self.writer.block = self.prologue
        self.writer.jump(self.start)
        self.writer.block = self.opening.last
        self.writer.jump(self.opening.following)

    def from_table(self, key: Hashable, reader: Callable[[dict[type, type]], Any]) -> str:
        """The address of an object that may be another for each model, or from call to call."""
        late = self.assumptions.late
        index = late.setdefault(key, (len(late), reader))[0]
        if state.TABLE.offset + 8 * index >= state.STATE_SIZE:
            raise Unsupported("reads too many globals", "Gather them in a dict")
        return self.in_prologue(key, lambda: self.writer.peek(STATE, state.TABLE, str(index)))

    def address(self, value: Any) -> str:
        self.assumptions.kept[id(value)] = value
        return str(id(value))


def is_own(function: FunctionType) -> bool:
    """Whether it is the user's: not ours, Mesa's or the standard library's."""
    return not is_known_library(function.__globals__.get("__name__"))
