"""Each built-in rule as a careful user would write it in numba, beside the model that it equals.

Where our model has `mu=0` the baseline has no growth, and no rescaling if wealth is conserved.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import networkx as nx
import numba
import numpy as np
from baselines import LAM, MU, W_MIN, F
from timing import in_turns, ratio

from yardsale_mesa import Trader, YardSaleModel, rules

inlined = numba.njit(inline="always")
RISKS = (0.05, 0.2, 0.5)


class Neural(Trader):
    """A small network picks the stake."""

    def __init__(self, model: YardSaleModel) -> None:
        super().__init__(model)
        self.hidden, self.out = self.rng.normal(size=(4, 3)), self.rng.normal(size=4)

    def offer(self, other: Trader) -> float:
        inputs = np.array([self.wealth, other.wealth, other.risk])
        return self.wealth / (1 + np.exp(-self.out @ np.tanh(self.hidden @ inputs)))


class Memory(Trader):
    """The last five outcomes set the risk."""

    def __init__(self, model: YardSaleModel) -> None:
        super().__init__(model)
        self.memory: deque[bool] = deque(maxlen=5)

    def after_trade(self, other: Trader, gain: float) -> None:
        self.memory.append(gain > 0)
        self.risk = 0.05 + 0.3 * sum(self.memory) / len(self.memory)


class Donor(Trader):
    """It gives a hundredth of its wealth to a random agent, if that one is poorer."""

    def step(self) -> None:
        other = self.random_other()
        if other.wealth < self.wealth:
            gift = self.wealth / 100
            self.wealth -= gift
            other.wealth += gift


class Streaky(Trader):
    """Its risk grows with a run of luck, which takes a varying count of draws."""

    def step(self) -> None:
        streak = 0
        while streak < 18 and self.random.random() < 0.5:
            streak += 1
        self.risk = 0.05 * (1 + streak)


# A trade takes the wealth, the risks, the rule's own state, the two agents and the generator.


@inlined
def tossed(stake: float, mine: float, theirs: float, rng: Any) -> float:
    return stake if rng.random() < 0.5 + F * (theirs - mine) / (mine + theirs) else -stake


@inlined
def plain(w: Any, r: Any, own: Any, i: int, j: int, rng: Any) -> float:
    return tossed(min(r[i] * w[i], r[j] * w[j]), w[i], w[j], rng)


@inlined
def random_split(w: Any, r: Any, own: Any, i: int, j: int, rng: Any) -> float:
    return rng.random() * (w[i] + w[j]) - w[i]


@inlined
def saving(w: Any, r: Any, kept: Any, i: int, j: int, rng: Any) -> float:
    mine = (1 - kept[i]) * w[i]
    return rng.random() * (mine + (1 - kept[j]) * w[j]) - mine


@inlined
def biased_coin(w: Any, r: Any, own: Any, i: int, j: int, rng: Any) -> float:
    stake = min(r[i] * w[i], r[j] * w[j])
    return stake if rng.random() < (0.6 if w[i] < w[j] else 0.4) else -stake


@inlined
def advantage(w: Any, r: Any, own: Any, i: int, j: int, rng: Any) -> float:
    _, zeta, kappa = own
    stake = min(r[i] * (w[i] + kappa), r[j] * (w[j] + kappa))
    return stake if 2 * rng.random() < 1 + zeta / (1 + kappa) * r[i] * (w[i] - w[j]) else -stake


@inlined
def loser_pays(w: Any, r: Any, own: Any, i: int, j: int, rng: Any) -> float:
    return r[j] * w[j] if rng.random() < 0.5 else -r[i] * w[i]


@inlined
def stratified(w: Any, r: Any, own: Any, i: int, j: int, rng: Any) -> float:
    return plain(w, r, own, i, j, rng) if abs(w[i] - w[j]) < 1 else 0.0


@inlined
def adaptive_risk(w: Any, r: Any, losses: Any, i: int, j: int, rng: Any) -> float:
    gain = plain(w, r, losses, i, j, rng)
    if gain != 0:
        winner, loser = (i, j) if gain > 0 else (j, i)
        losses[loser] += 1
        r[winner], r[loser] = min(1.0, max(0.01, r[winner] * 1.01)), max(0.01, r[loser] * 0.99)
    return gain


@inlined
def chosen_action(q: Any, agent: int, state: int, rng: Any) -> int:
    luck, best = rng.random(), 0
    if luck < 0.1:
        return int(luck * 30)
    for action in (1, 2):
        best = action if q[agent, state, action] > q[agent, state, best] else best
    return best


@inlined
def q_learner(w: Any, r: Any, q: Any, i: int, j: int, rng: Any) -> float:
    mine, theirs = int(w[i] > w[j]), int(w[j] > w[i])
    first, second = chosen_action(q, i, mine, rng), chosen_action(q, j, theirs, rng)
    r[i], r[j] = RISKS[first], RISKS[second]
    gain = plain(w, r, q, i, j, rng)
    q[i, mine, first] += 0.1 * (gain - q[i, mine, first])
    q[j, theirs, second] += 0.1 * (-gain - q[j, theirs, second])
    return gain


@inlined
def network_offer(w: Any, r: Any, hidden: Any, out: Any, i: int, j: int) -> float:
    total = 0.0
    for k in range(4):
        total += out[i, k] * math.tanh(
            hidden[i, k, 0] * w[i] + hidden[i, k, 1] * w[j] + hidden[i, k, 2] * r[j]
        )
    return w[i] / (1 + math.exp(-total))


@inlined
def neural(w: Any, r: Any, own: Any, i: int, j: int, rng: Any) -> float:
    stake = min(
        network_offer(w, r, own[0], own[1], i, j), network_offer(w, r, own[0], own[1], j, i)
    )
    return tossed(stake, w[i], w[j], rng)


@inlined
def remember(r: Any, ring: Any, agent: int, won: bool) -> None:
    """Five outcomes, then the wins among them and the number of trades."""
    place = ring[agent, 6] % 5
    ring[agent, 5] += won - ring[agent, place]
    ring[agent, place] = won
    ring[agent, 6] += 1
    r[agent] = 0.05 + 0.3 * ring[agent, 5] / min(ring[agent, 6], 5)


@inlined
def memory(w: Any, r: Any, ring: Any, i: int, j: int, rng: Any) -> float:
    gain = plain(w, r, ring, i, j, rng)
    remember(r, ring, i, gain > 0)
    remember(r, ring, j, gain < 0)
    return gain


# The steps of all agents take the wealth, the risks, the rule's state, the links and the generator.


@inlined
def no_steps(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    pass


@inlined
def tax(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        w[k] += 2 * own[0] * r[k] ** 2 * (1 - w[k])


@inlined
def flat_tax(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        w[k] += 0.001 * (1 - w[k])


@inlined
def targeted_tax(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    receivers = int(0.3 * w.size)
    last = np.partition(w, receivers - 1)[receivers - 1]
    for k in range(w.size):
        w[k] = 0.75 * w[k] + (0.25 * w.size / receivers if w[k] <= last else 0.0)


@inlined
def speculation(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        w[k] = (w[k] + 0.02 * (1 - w[k])) * (1 + math.sqrt(0.06) * (2 * rng.random() - 1))
    w *= w.size / w.sum()


@inlined
def local_speculation(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        around = 0.0
        for link in range(degrees[k]):
            around += w[links[k, link]]
        w[k] += 0.2 * (around / degrees[k] - w[k])
        w[k] *= 1 + math.sqrt(0.06) * (2 * rng.random() - 1)
    w *= w.size / w.sum()


@inlined
def donation(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        other = int(rng.random() * (w.size - 1))
        other += other >= k
        if w[other] < w[k]:
            gift = w[k] / 100
            w[k] -= gift
            w[other] += gift


@inlined
def streaks(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        streak = 0
        while streak < 18 and rng.random() < 0.5:
            streak += 1
        r[k] = 0.05 * (1 + streak)


@inlined
def imitation(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        if rng.random() < 0.1:
            best = k
            for other in links[k, : degrees[k]]:
                best = other if w[other] > w[best] else best
            r[k] = r[best]


@inlined
def unlink(links: Any, degrees: Any, agent: int, other: int) -> None:
    degrees[agent] -= 1
    for k in range(degrees[agent]):
        if links[agent, k] == other:
            links[agent, k] = links[agent, degrees[agent]]


@inlined
def rewiring(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any) -> None:
    for k in range(w.size):
        if degrees[k] and rng.random() < 0.1:
            old, new = links[k, int(rng.random() * degrees[k])], int(rng.random() * (w.size - 1))
            new += new >= k
            tempted = rng.random() * (w[old] + w[new]) < w[new]
            if tempted and new not in links[k, : degrees[k]] and degrees[new] < links.shape[1]:
                unlink(links, degrees, k, old)
                unlink(links, degrees, old, k)
                links[k, degrees[k]], links[new, degrees[new]] = new, k
                degrees[k] += 1
                degrees[new] += 1


def compiled_loop(trade: Any, steps: Any, grows: bool, networked: bool, floor: float) -> Any:
    trades = trade is not None
    trade = trade or plain

    @numba.njit
    def loop(w: Any, r: Any, own: Any, links: Any, degrees: Any, rng: Any, mcs: int) -> None:
        n, weights = w.size, np.empty(w.size)
        for _ in range(mcs):
            for _ in range(n if trades else 0):
                i = int(rng.random() * n)
                if not networked:
                    j = int(rng.random() * (n - 1))
                    j += j >= i
                elif degrees[i]:
                    j = links[i, int(rng.random() * degrees[i])]
                else:
                    continue
                if w[i] >= floor and w[j] >= floor:
                    gain = trade(w, r, own, i, j, rng)
                    w[i] += gain
                    w[j] -= gain
            steps(w, r, own, links, degrees, rng)
            if grows:
                total = weight = 0.0
                for k in range(n):
                    weights[k] = w[k] ** LAM
                    total += w[k]
                    weight += weights[k]
                keep, share = n / (total * (1 + MU)), n * MU / ((1 + MU) * weight)
                for k in range(n):
                    w[k] = keep * w[k] + share * weights[k]

    return loop


def links_of(model: YardSaleModel) -> tuple[np.ndarray, np.ndarray]:
    links, degrees = np.zeros((model.n, 64), np.int32), np.zeros(model.n, np.int32)
    for node, others in model.network.adjacency() if model.network else ():
        links[node, : len(others)], degrees[node] = list(others), len(others)
    return links, degrees


@dataclass(frozen=True)
class Pair:
    """A rule of ours, and how a baseline does the same."""

    cls: type[Trader]
    trade: Any
    steps: Any = no_steps
    own: Callable[[YardSaleModel], Any] = lambda model: 0.0
    keywords: dict[str, Any] = field(default_factory=lambda: {"mu": 0})
    networked: bool = False
    serial: bool = False  # it reaches other agents, or draws a varying count of numbers

    @property
    def name(self) -> str:
        return self.cls.__name__ + " on a network" * self.networked

    def ours(self, n: int) -> YardSaleModel:
        graph = nx.connected_watts_strogatz_graph(n, 4, 0.3, seed=1) if self.networked else None
        return YardSaleModel(n, agent_class=self.cls, network=graph, rng=1, **self.keywords)

    def baseline(self, n: int) -> tuple[Callable[[int], None], np.ndarray, np.ndarray]:
        """What advances it from the same start, with its wealth and its risks."""
        model = self.ours(n)
        floor = W_MIN - getattr(model, "kappa", 0)
        loop = compiled_loop(self.trade, self.steps, model.mu > 0, self.networked, floor)
        wealth, risk = model.wealth.copy(), model.risk.copy()
        state = wealth, risk, self.own(model), *links_of(model), np.random.default_rng(1)
        return (lambda mcs: loop(*state, mcs)), wealth, risk

    def race(self, n: int) -> float:
        """Prints both costs, and gives the baseline's over ours."""
        model = self.ours(n)
        assert model.compiled
        contenders = {"ours": (model.advance, n), "numba": (self.baseline(n)[0], n)}
        ours, theirs = in_turns(contenders, rounds=11, seconds=0.06).values()
        both = f"ours {np.median(ours):6.1f} ns, numba {np.median(theirs):6.1f}"
        print(f"  {self.name:<29}{both}   x {ratio(theirs, ours)}", flush=True)
        return float(np.median(theirs / ours))


def _policy(model: YardSaleModel) -> tuple[float, float, float]:
    return model.chi, model.zeta, getattr(model, "kappa", 0.0)


def _weights(model: YardSaleModel) -> tuple[np.ndarray, ...]:
    return tuple(np.array(model.agents.get(name)) for name in ("hidden", "out"))


GROWING, MIXED = {"mu": MU}, {"mu": MU, "risk": "uniform"}
LOCAL = {"mu": 0, "J": 0.2}  # at the default, a few agents of a network hold most
PAIRS = [
    Pair(rules.RandomSplit, random_split),
    Pair(rules.Saving, saving, own=lambda model: model.column("saving").copy()),
    Pair(rules.LoserPays, loser_pays),
    Pair(rules.BiasedCoin, biased_coin),
    Pair(rules.TaxAndAdvantage, advantage, tax, _policy),
    Pair(rules.AffineWealth, advantage, tax, _policy),
    Pair(rules.BouchaudMezard, None, speculation, serial=True),
    Pair(
        rules.BouchaudMezard, None, local_speculation, keywords=LOCAL, networked=True, serial=True
    ),
    Pair(rules.FlatTax, plain, flat_tax),
    Pair(rules.TargetedTax, plain, targeted_tax, serial=True),
    Pair(rules.Stratified, stratified),
    Pair(rules.AdaptiveRisk, adaptive_risk, own=lambda m: np.zeros(m.n, int), keywords=GROWING),
    Pair(rules.Imitator, plain, imitation, keywords=MIXED, networked=True, serial=True),
    Pair(rules.QLearner, q_learner, own=lambda model: np.zeros((model.n, 2, 3))),
    Pair(rules.Rewiring, plain, rewiring, networked=True, serial=True),
    Pair(Donor, plain, donation, serial=True),
    Pair(Streaky, plain, streaks, serial=True),
    Pair(Neural, neural, own=_weights, keywords=MIXED),
    Pair(Memory, memory, own=lambda model: np.zeros((model.n, 7), int), keywords=GROWING),
]


@numba.njit
def _chain(w: Any, links: Any, degrees: Any, factors: Any, mcs: int) -> None:
    for _ in range(mcs):
        for k in range(w.size):
            around = 0.0
            for link in range(degrees[k]):
                around += w[links[k, link]]
            w[k] = (w[k] + 0.2 * (around / degrees[k] - w[k])) * factors[k]


def most_to_gain_on_a_ring(n: int) -> float:
    """The baseline's time over that of its arithmetic alone, with no draws and no rescaling.

    Most agents there wait for the new wealth of the one before, so no code can overlap them.
    """
    [pair] = (pair for pair in PAIRS if pair.steps is local_speculation)
    state = np.ones(n), *links_of(pair.ours(n)), np.ones(n)
    contenders = {"numba": (pair.baseline(n)[0], n), "chain": (partial(_chain, *state), n)}
    whole, chain = in_turns(contenders, rounds=11, seconds=0.06).values()
    return float(np.median(whole / chain))
