"""Saving propensity, after Chakraborti and Chakrabarti."""

from yardsale_mesa import Column, Trader


class Saving(Trader):
    """Each agent keeps back a share `saving`. The rest is pooled and cut at a random point.

    At `mu=0`, a common saving `s` gives a variance of `(1 - s) / (1 + 2 s)`, and
    `saving="uniform"` gives a Pareto tail of exponent 1.
    """

    saving = Column(0.5)

    def offer(self, other: Trader) -> float:
        return (1 - self.saving) * self.wealth

    def trade(self, other: Trader, u: float) -> float:
        mine = self.offer(other)
        return u * (mine + other.offer(self)) - mine
