"""The source of a model with a little of everything, whose step a test writes."""

from against_plain import indented

SOURCE = """
import bisect, contextlib, copy, enum, functools, heapq, itertools
import dataclasses, math, operator, random, statistics
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
from dataclasses import dataclass, field

import mesa
import networkx as nx
import numpy as np
import pandas as pd
from mesa.discrete_space import CellAgent, Network, OrthogonalMooreGrid

from yardsale_mesa import Economy, Person

RATE, STAGES = 0.25, ["earn", "spend"]
Bid = namedtuple("Bid", "price bidder")


class Mood(enum.Enum):
    CALM = 1
    ANGRY = 2


class Grade(enum.IntEnum):
    LOW = 1
    HIGH = 2


class Broke(Exception):
    def __init__(self, who, lack):
        super().__init__(f"{who.kind} lacks {lack:.2f}")
        self.lack = lack


class Offer(Bid):
    note = ""


@dataclass(order=True)
class Loan:
    amount: float
    term: int = 3
    paid: list = field(default_factory=list, compare=False)


@dataclass(frozen=True, slots=True)
class Coin:
    value: int


class Resident(CellAgent, Person):
    thrift = 0.5

    def __init__(self, model, wealth=5):
        super().__init__(model)
        self.wealth, self.cash, self.big = wealth, self.random.random(), 1000 + self.unique_id
        self.kind = self.random.choice(["a", "b", "c"])
        self.mood, self.friend, self.log, self.owes = Mood.CALM, None, [], {}
        self.recent = deque(maxlen=3)
        self.cell = model.grid.all_cells.select_random_cell()

    @property
    def worth(self):
        return self.wealth + self.cash

    def earn(self, amount=1, *, bonus=0):
        self.wealth += amount + bonus
        return self.wealth

    def spend(self):
        self.cash *= self.thrift

    def pay(self, other, amount):
        self.wealth, other.wealth = self.wealth - amount, other.wealth + amount


class Miser(Resident):
    thrift = 0.9

    def earn(self, amount=1, *, bonus=0):
        return super().earn(2 * amount, bonus=bonus)


class Shop(mesa.Agent):
    def __init__(self, model):
        super().__init__(model)
        self.till = 0.0

    def earn(self, amount=1, *, bonus=0):
        self.till += amount

    def spend(self):
        self.till -= 0.5


class Model(Economy):
    def __init__(self, n=12, rng=None):
        super().__init__(rng=rng)
        self.grid = OrthogonalMooreGrid((4, 5), torus=True, random=self.random)
        self.grid.create_property_layer("food", default_value=1.0)
        self.people = [(Miser if k % 4 == 0 else Resident)(self, k) for k in range(n)]
        self.shop = Shop(self)
        self.rich = self.agents.select(lambda a: getattr(a, "wealth", 0) > 5)
        self.graph = nx.path_graph(5)
        self.net = Network(self.graph, random=self.random)
        self.out, self.items, self.table = [], [3, 1, 4, 1, 5], {"a": 1, "b": 2.5}
        self.seen, self.queue, self.array = {8, 16, 3}, deque([1, 2]), np.arange(6.0)
        self.counts, self.ids = np.zeros((2, 3), dtype=int), itertools.count(1)
        self.groups, self.tally, self.heap = defaultdict(list), Counter(), []
        self.x, self.k, self.fail, self.same, self.last = 1.5, 7, False, None, None
        self.hand = self.random.random, self.items.append, self.random.randrange, self.table.get
        self.hand += self.rng.random, self.people[0].earn, {"bonus": 2, "amount": 0.5}
        self.hand += (functools.partial(round, ndigits=1),)
        self.rule = lambda a, scale=2: scale * a.cash + self.x

    @contextlib.contextmanager
    def stage(self, k):
        self.k += k
        try:
            yield 2 * k
        finally:
            self.k -= 1

    def work(self):
        out, people, draw = self.out, self.people, self.random
BODY

    def step(self):
        self.work()
        if self.fail:
            raise ValueError("as asked")
"""


def town(body):
    return SOURCE.replace("BODY", indented(body))
