"""An agent that learns from its luck."""

from yardsale_mesa import Column, Parameter, Trader


class AdaptiveRisk(Trader):
    """Its risk moves by a share `adaptation` at each trade: up after a win, down after a loss."""

    losses = Column(0)
    adaptation = Parameter(0.01, 0, 1)
    min_risk = Parameter(0.01, 0, 1)

    def after_trade(self, other: Trader, gain: float) -> None:
        if gain < 0:
            self.losses += 1
            self.adapt(1 - self.adaptation)
        elif gain > 0:
            self.adapt(1 + self.adaptation)

    def adapt(self, factor: float) -> None:
        self.risk = min(1.0, max(self.min_risk, self.risk * factor))
