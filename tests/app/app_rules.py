"""Users' classes, for the tests to serve."""

import os
import weakref
from pathlib import Path

import networkx as nx

from yardsale_mesa import Column, Parameter, Trader, YardSaleModel


class Cautious(Trader):
    """Stakes less after each loss."""

    losses = Column(0)

    def after_trade(self, other, gain):
        if gain < 0:
            self.losses += 1
            self.risk *= self.model.caution


class Fragile(Trader):
    fee = Parameter(0.0, 0, 5)

    def step(self):
        self.wealth -= self.fee * self.wealth


class Slow(Trader):
    def step(self):
        os.getcwd()


class Ring(YardSaleModel):
    """Agents on a ring, with protection that rises at each step."""

    def __init__(self, n=40, degree=4, rng=None):
        super().__init__(network=nx.watts_strogatz_graph(n, degree, 0), f=0.0, rng=rng)

    def step(self):
        self.f = min(0.5, self.f + 0.001)
        super().step()


class Watched(YardSaleModel):
    """Keeps a file for as long as it is in memory."""

    def __init__(self, folder, **keywords):
        super().__init__(**keywords)
        path = Path(folder, f"{id(self)}.alive")
        path.touch()
        weakref.finalize(self, path.unlink)
