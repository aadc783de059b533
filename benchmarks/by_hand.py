"""Seven of the economies rewritten by hand as numba loops over arrays, which give the same run.

They show how far we are from a loop over arrays. Each takes a new model, and returns a function
that does so many steps and gives the wealth in the order of the agents.
"""

import random
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import _helperlib, njit

Run = Callable[[int], np.ndarray]


@njit
def _dollars(wealth: np.ndarray, steps: int) -> None:
    for _ in range(steps):
        for giver in np.flatnonzero(wealth > 0):
            wealth[giver] -= 1
            wealth[random.randrange(wealth.size)] += 1


@njit
def _brackets(wealth: np.ndarray, steps: int, income: np.ndarray) -> None:
    n = wealth.size
    for _ in range(steps):
        wealth += income
        revenue = 0
        for place, agent in enumerate(np.argsort(wealth, kind="mergesort")):
            rank = (place + 1) / n
            rate = 0.25 if rank > 0.9 else 0.15 if rank > 0.75 else 0.1 if rank > 0.5 else 0.05
            tax = int(wealth[agent] * rate)
            wealth[agent] -= tax
            revenue += tax
        wealth += revenue // n


@njit
def _yard_sale(wealth: np.ndarray, steps: int) -> None:
    order, treasury = np.arange(wealth.size), 0.0
    for _ in range(steps):
        random.shuffle(order)
        for k in range(0, wealth.size - 1, 2):
            a, b = order[k], order[k + 1]
            bet = 0.2 * min(wealth[a], wealth[b]) * (1 if random.random() < 0.5 else -1)
            wealth[a] += bet
            wealth[b] -= bet
        for k in order:
            tax = 0.002 * max(wealth[k] - 1000, 0) + 0.004 * max(wealth[k] - 5000, 0)
            wealth[k] -= tax
            treasury += tax
        budget = 0.05 * treasury
        treasury -= budget
        wealth += budget / wealth.size


@njit
def _rock(wealth: np.ndarray, steps: int) -> None:
    n = wealth.size
    for _ in range(steps):
        solvent = np.flatnonzero(wealth > 0)
        for k in range(1, solvent.size):
            left, right = solvent[k - 1], solvent[k]
            if wealth[left] > 0 and wealth[right] > 0:
                gain = (random.randrange(3) - random.randrange(3) + 4) % 3 - 1
                wealth[left] += gain
                wealth[right] -= gain
        lorenz = np.cumsum(np.sort(wealth)) / wealth.sum()
        if (n + 1 - 2 * lorenz.sum()) / n > 0.7:
            broke, rich = np.flatnonzero(wealth == 0), wealth > 5
            seized = (wealth[rich] - 2).sum()
            wealth[rich], wealth[broke] = 2, seized // broke.size
            wealth[broke[-1]] += seized % broke.size


def _space(model: Any) -> tuple[np.ndarray, ...]:
    """Each agent's cell. For each cell a row of its agents and one of cells, after their count."""
    cells = {cell: k for k, cell in enumerate(model.grid.all_cells)}
    rows = {agent: k for k, agent in enumerate(model.agents)}
    inside, around = np.zeros((2, len(cells), 32), np.int16)
    for cell, k in cells.items():
        inside[k, : 1 + len(cell.agents)] = len(cell.agents), *map(rows.get, cell.agents)
        near = cell.neighborhood
        around[k, : 1 + len(near)] = len(near), *map(cells.get, near)
    return np.array([cells[agent.cell] for agent in rows]), inside, around


@njit(inline="always")
def _shuffled(n: int) -> np.ndarray:
    order = np.arange(n)
    random.shuffle(order)
    return order


@njit(inline="always")
def _wander(agent: int, cell: np.ndarray, inside: np.ndarray, around: np.ndarray) -> int:
    """Returns how many others are in the new cell. The agent is the last there."""
    old, kept = cell[agent], 0
    for k in range(1, inside[old, 0] + 1):
        inside[old, kept + 1] = inside[old, k]
        kept += inside[old, k] != agent
    inside[old, 0] = kept
    new = cell[agent] = around[old, 1 + random.randrange(around[old, 0])]
    inside[new, 0] += 1
    inside[new, inside[new, 0]] = agent
    return inside[new, 0] - 1


@njit
def _grid(wealth: Any, steps: int, cell: Any, inside: Any, around: Any) -> None:
    for _ in range(steps):
        for agent in _shuffled(wealth.size):
            others = _wander(agent, cell, inside, around)
            if others and wealth[agent] > 0:
                wealth[inside[cell[agent], 1 + random.randrange(others)]] += 1
                wealth[agent] -= 1


@njit
def _network(wealth: Any, steps: int, cell: Any, inside: Any, around: Any) -> None:
    found = np.empty(around.shape[1], np.int64)
    for _ in range(steps):
        for agent in _shuffled(wealth.size):
            here, count = cell[agent], 0
            for k in range(1, around[here, 0] + 1):
                found[count] = around[here, k]
                count += 1 - inside[around[here, k], 0]
            if count:
                inside[here, 0] = 0
                here = cell[agent] = found[random.randrange(count)]
                inside[here, 0], inside[here, 1], count = 1, agent, 0
            for k in range(1, around[here, 0] + 1):
                found[count] = inside[around[here, k], 1]
                count += inside[around[here, k], 0]
            if wealth[agent] > 0 and count:
                wealth[found[random.randrange(count)]] += 1
                wealth[agent] -= 1


@njit
def _bank(wealth: Any, steps: int, cash: Any, cell: Any, inside: Any, around: Any) -> None:
    wallet, (savings, loans) = cash * 1.0, np.zeros((2, wealth.size))
    deposits = lent = 0.0
    for _ in range(steps):
        for k in _shuffled(wealth.size):
            others, credit = _wander(k, cell, inside, around), 0.5 * deposits - lent
            if others and (savings[k] > 0 or wallet[k] > 0 or credit > 0) and random.random() < 0.5:
                price = 2 + 3 * random.randrange(2)
                wallet[inside[cell[k], 1 + random.randrange(others)]] += price
                wallet[k] -= price
            saved = max(wallet[k], -savings[k])
            borrowed = min(saved - wallet[k], credit) if wallet[k] < saved else 0.0
            repaid = max(min(loans[k] + borrowed, savings[k] + saved), 0.0)
            wallet[k] += borrowed - saved
            savings[k], deposits = savings[k] + saved - repaid, deposits + saved - repaid
            loans[k], lent = loans[k] + borrowed - repaid, lent + borrowed - repaid
    wealth[:] = savings - loans


def _from_model(loop: Callable[..., None], *names: str, kind: Any = None) -> Callable[[Any], Run]:
    def prepare(model: Any) -> Run:
        wealth, *others = (np.array(model.agents.get(name, "default", 0), kind) for name in names)
        others += _space(model) if hasattr(model, "grid") else ()
        wealth = wealth[: getattr(model, "n", None)]  # the government comes last
        *words, index = model.random.getstate()[1]

        def run(steps: int) -> np.ndarray:
            _helperlib.rnd_set_state(_helperlib.rnd_get_py_state_ptr(), (index, words))
            loop(wealth, steps, *others)
            return wealth

        return run

    return prepare


BY_HAND = {
    "bank_reserves": _from_model(_bank, "wealth", "wallet", kind=float),
    "coins_on_a_grid": _from_model(_grid, "wealth"),
    "coins_on_a_network": _from_model(_network, "wealth"),
    "give_a_dollar": _from_model(_dollars, "wealth"),
    "rock_paper_scissors": _from_model(_rock, "wealth"),
    "tax_brackets": _from_model(_brackets, "wealth", "income"),
    "yard_sale_in_dollars": _from_model(_yard_sale, "wealth"),
}
