"""Advances up to eight economies at once, as the lanes of one vector.

Models with one seed draw the same pairs and coins. So the draws are made once, and a
meeting's loads and stores serve all eight. Each lane runs the same instructions, and
adds in the same order, as a model on its own: the results are the same to the bit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from yardsale_mesa.columns import aligned, aligned_copy
from yardsale_mesa.dynamics import Pace
from yardsale_mesa.engine.compiler.bindings import Slots
from yardsale_mesa.engine.compiler.program import Program, bind
from yardsale_mesa.engine.runner import HUGE, LARGE, Workspace
from yardsale_mesa.table import PADDING

LANES = 8
FEWEST = 5  # spare lanes cost as much as used ones, so fewer models are faster apart
MOST_AGENTS = HUGE
_LEAST_MCS = 8  # below this, interleaving the arrays costs more than it saves


def advance_together(models: Sequence[Any], mcs: int) -> None:
    """`advance(mcs)` on each model, in lockstep where their rules and seeds allow it."""
    if not (FEWEST <= len(models) <= LANES and mcs >= _LEAST_MCS and _in_lockstep(models, mcs)):
        for model in models:
            model.advance(mcs)


def common_program(models: Sequence[Any]) -> tuple[Program, list[np.ndarray]] | None:
    leader = models[0]._dynamics
    layout, workspace = leader.prepare()
    for model in models:
        dynamics = model._dynamics
        own_layout, own = dynamics.prepare()
        if not (
            type(model).advance is model._original.advance
            and dynamics.may_fuse()
            and not dynamics.rescales()
            and (own_layout, own.n) == (layout, workspace.n)
            and own.n <= MOST_AGENTS
            and np.array_equal(dynamics.state, leader.state)
            and all(map(np.array_equal, own.adjacency, workspace.adjacency))
        ):
            return None
    wide = replace(layout, economies=LANES, prefetch=workspace.n * LANES > LARGE)
    program = bind(wide, models[0])[0]
    slots = [Slots(program.bindings) for _ in models]
    usable = [own.words for own, model in zip(slots, models, strict=True) if own.refresh(model)]
    return None if program.problems or len(usable) < len(models) else (program, usable)


def _in_lockstep(models: Sequence[Any], mcs: int) -> bool:
    """Work on copies, so that on failure each model is as it was and can go on alone."""
    if (found := common_program(models)) is None:
        return False
    program, slots = found
    lanes = [k % len(models) for k in range(LANES)]
    leader = models[0]._dynamics.prepare()[1]
    columns = {}
    for name, array in leader.columns.items():
        rows = -(-leader.n // PADDING) * PADDING
        columns[name] = aligned(rows * LANES, array.dtype)
        sources = [models[k]._table.arrays[name][:rows] for k in lanes]
        np.stack(sources, axis=1, out=columns[name].reshape(rows, LANES))
    workspace = Workspace(columns, leader.n, leader.adjacency, LANES)
    words = np.stack([slots[k] for k in lanes], axis=1).ravel()
    workspace.mu[:] = [models[k].mu for k in lanes]
    state = aligned_copy(models[0]._dynamics.state)
    remaining, pace = mcs, Pace()
    while remaining:
        stretch = pace.start(remaining)
        if (
            workspace.run(program.addresses, state, words, False, program.keeps_risk, stretch)
            < stretch
        ):
            return False
        pace.finish(stretch)
        remaining -= stretch
    for lane, model in enumerate(models):
        for name in program.writes:
            model.column(name)[:] = columns[name][lane::LANES][: leader.n]
        model._dynamics.state[:] = state
        model.mcs += mcs
    return True
