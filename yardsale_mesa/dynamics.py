"""Runs a model's phases: fused and compiled where it can, as plain Python where it must."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from yardsale_mesa import checks, network, twin
from yardsale_mesa.agents import Trader, meet
from yardsale_mesa.columns import aligned_copy
from yardsale_mesa.engine import streams
from yardsale_mesa.engine.compiler.bindings import Slots
from yardsale_mesa.engine.compiler.program import MEETINGS, PHASES, STEPS, WEIGHTS, Program, bind
from yardsale_mesa.engine.compiler.routines import Layout
from yardsale_mesa.engine.runner import HUGE, LARGE, Workspace
from yardsale_mesa.errors import SlowRuleWarning, warn

STEEP = 32  # up to this lam, wealth ** lam cannot overflow at any allowed n
_HANDED_BACK = (
    "The compiled rules of {} keep handing their work back to Python, which is correct but slow. "
    "They meet an integer beyond 2**53, an infinity, a complex number or a very long loop. "
    "Avoid that to get the speed back."
)
_NUMBER = (int, float, np.number, np.bool_)
_KIND = {"b": bool, "i": int, "f": float}


class Pace:
    """Cuts a long run into stretches of a fifth of a second, so that Ctrl-C is heard."""

    def __init__(self) -> None:
        self._mcs, self._started = 1, 0.0

    def start(self, remaining: int) -> int:
        self._started = time.perf_counter()
        return min(self._mcs, remaining)

    def finish(self, mcs: int) -> None:
        affordable = int(0.2 * mcs / max(time.perf_counter() - self._started, 1e-6))
        self._mcs = max(1, min(affordable, max(8 * mcs, self._mcs)))


class Undo:
    """A model's numbers at one moment: its attributes, and these columns and streams."""

    def __init__(self, dynamics: "Dynamics", columns: Iterable[str], drawn: Iterable[str]) -> None:
        self.dynamics, model = dynamics, dynamics.model
        self.version, self.state = model._table.version, dynamics.state.copy()
        self.columns = {name: model._table.arrays[name].copy() for name in columns}
        self.attributes = dict(vars(model))
        generators = [getattr(getattr(model, name), "bit_generator", None) for name in drawn]
        self.streams = [(generator, generator.state) for generator in generators if generator]

    def restore(self) -> None:
        model = self.dynamics.model
        if model._table.version != self.version:  # agents came or went, which cannot be undone
            return
        self.dynamics.state[:] = self.state
        for name, values in self.columns.items():
            model._table.arrays[name][:] = values
        now = vars(model)
        for name in [name for name, value in now.items() if isinstance(value, _NUMBER)]:
            del now[name]  # a rule may have been the first to set it
        now |= {name: value for name, value in self.attributes.items() if name not in now}
        for generator, state in self.streams:
            generator.state = state

    def __enter__(self) -> "Undo":
        return self

    def __exit__(self, error_type: type | None, *_: Any) -> None:
        if error_type:
            self.restore()


class Dynamics:
    def __init__(self, model: Any, seed: int) -> None:
        self.model = model
        self.state = aligned_copy(streams.meeting_state(seed))
        self.quiet = False
        self._pace = Pace()
        self._prepared: tuple[int, Layout, Workspace] | None = None
        self._bound: tuple[Program, Slots] | None = None
        self._warned: set[str] = set()
        self._handed_back = 0
        self._guarded = self._closing = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_prepared": None, "_bound": None}  # they hold addresses

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, state=aligned_copy(state["state"]))

    def prepare(self) -> tuple[Layout, Workspace]:
        model = self.model
        table = model._settled()
        if self._prepared is None or self._prepared[0] != table.version:
            n = len(table.agents)
            if n < 2:
                raise ValueError(f"the model needs at least 2 agents to run, and has {n}")
            layout = Layout(
                meet,
                type(model),
                tuple(table.classes),
                tuple((name, _KIND[array.dtype.kind]) for name, array in table.arrays.items()),
                networked=model.network is not None,
                prefetch=n > LARGE,
                records=n > HUGE,
            )
            workspace = Workspace(table.arrays, n, network.adjacency(table.agents, model.network))
            self._prepared, self._bound = (table.version, layout, workspace), None
        return self._prepared[1:]

    def _bind(self) -> tuple[Program, Slots]:
        layout = self.prepare()[0]
        if not (self._bound and self._bound[1].refresh(self.model)):
            self._bound = None  # spent slots must not outlive a failure to bind
            self._bound = bind(layout, self.model)
        program, slots = self._bound
        if program.problems:
            self._warn_once("\n".join(p for p in program.problems if p not in self._warned))
            self._warned.update(program.problems)
        return program, slots

    def _warn_once(self, message: str) -> None:
        if message and message not in self._warned and not self.quiet:
            warn(message, SlowRuleWarning)
            self._warned.add(message)

    def is_compiled(self) -> bool:
        return self.model.compile and not self._bind()[0].problems

    def may_fuse(self) -> bool:
        model, original = self.model, self.model._original
        return (
            model.compile
            and getattr(model.exchange, "__func__", None) is original.exchange
            and getattr(model.redistribute, "__func__", None) is original.redistribute
        )

    def rescales(self) -> bool:
        """The paper's weights are the same at any scale, so a steep `lam` need not overflow."""
        return self.model.lam > STEEP and twin.has_papers_growth(self.model)

    def advance(self, mcs: int) -> None:
        model, end = self.model, self.model.mcs + mcs
        while model.mcs < end:
            if self.may_fuse():
                program, slots = self._bind()
                if not program.problems and self._run_fused(program, slots, end - model.mcs):
                    continue
            with self._guard():
                model.exchange()
                twin.check_wealth(model, "exchange", type(model))
                self.close_mcs(model.redistribute)

    def _run_fused(self, program: Program, slots: Slots, remaining: int) -> bool:
        """Run a stretch of MCS. False if it stopped before one that Python has to look at."""
        model, mcs = self.model, self._pace.start(remaining) if remaining > 1 else 1
        undo = Undo(self, program.writes, program.bindings.streams)
        try:
            done = self._run(program.addresses, slots, mcs, program.keeps_risk)
            if done < mcs:
                undo.restore()
                if program.keeps_risk:
                    checks.values("risk", model.risk, None, 0, 1)
                slots.refresh(model)
                self._run(program.addresses, slots, done)
            vars(model)["mcs"] += done
        except BaseException:
            undo.restore()
            raise
        if remaining > 1:
            self._pace.finish(done)
        return done == mcs

    def _run(self, addresses: np.ndarray, slots: Slots, mcs: int, keeps_risk: bool = False) -> int:
        workspace = self.prepare()[1]
        workspace.mu[0] = self.model.mu
        done = workspace.run(addresses, self.state, slots.words, self.rescales(), keeps_risk, mcs)
        slots.write_back(self.model)
        return done

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Make what happens inside all or nothing."""
        if self._guarded:
            yield
            return
        table = self.model._settled()
        self.prepare()
        checks.values("wealth", self.model.wealth, None, 0)
        if table.classes == [Trader]:  # other rules may set risk, and then answer for its range
            checks.values("risk", self.model.risk, None, 0, 1)
        with Undo(self, table.column_names(), ("random", "rng")):
            self._guarded = table.in_rule = True
            try:
                yield
            finally:
                self._guarded = table.in_rule = False

    def _phase(self, phase: int, in_python: Callable[[], None]) -> None:
        with self._guard():
            self.prepare()
            if self.model.compile:
                program, slots = self._bind()
                if not program.routines[phase].problem:
                    if program.routines[phase].code and not self._try(program, slots, phase):
                        in_python()
                        self._note_handing_back()
                    return
            in_python()

    def _try(self, program: Program, slots: Slots, phase: int) -> bool:
        undo = Undo(self, program.writes, program.bindings.streams)
        addresses = program.addresses * (np.array(PHASES) == phase)
        if self._run(addresses, slots, 1) and twin.first_invalid(self.model.wealth) is None:
            return True
        undo.restore()
        return False

    def _note_handing_back(self) -> None:
        self._handed_back += 1
        if self._handed_back == 10:
            names = ", ".join(cls.__name__ for cls in self.model._table.classes)
            self._warn_once(_HANDED_BACK.format(names))

    def _check_override(self, method: str) -> None:
        if self._guarded:
            twin.check_wealth(self.model, method, type(self.model))

    def exchange(self) -> None:
        self._check_override("exchange")
        self._phase(
            MEETINGS, lambda: twin.exchange(self.model, self.prepare()[1].meetings(self.state))
        )

    def grow(self) -> None:
        self._check_override("redistribute")
        self._phase(WEIGHTS, lambda: twin.grow(self.model, self.rescales()))

    def close_mcs(self, redistribute: Callable[[], None]) -> None:
        """The agents' steps, `redistribute`, and the count: once, however deep the overrides."""
        if self._closing:
            return redistribute()
        with self._guard():
            self._closing = True
            try:
                self._phase(STEPS, lambda: twin.steps(self.model))
                redistribute()
            finally:
                self._closing = False
            self._check_override("redistribute")
            self.model.mcs += 1
