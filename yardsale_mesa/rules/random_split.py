"""Random split, after Drăgulescu and Yakovenko."""

from yardsale_mesa import Trader


class RandomSplit(Trader):
    """The two agents pool their wealth and cut it at a random point.

    At `mu=0` wealth becomes exponentially distributed, with a Gini of 1/2.
    """

    def trade(self, other: Trader, u: float) -> float:
        return u * (self.wealth + other.wealth) - self.wealth
