"""A flat tax on wealth."""

from yardsale_mesa import Parameter, Trader


class FlatTax(Trader):
    """Each agent pays `tax_rate` of its wealth in each MCS. The revenue is shared equally."""

    tax_rate = Parameter(0.001, 0, 1)

    def step(self) -> None:
        # The mean wealth is 1, so the revenue for each agent is the rate itself.
        self.wealth += self.tax_rate * (1 - self.wealth)
