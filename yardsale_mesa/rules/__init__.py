"""Ready-made rules. Each file uses the public interface alone: copy one to start your own.

The four published variants have no growth, so their known results hold at `mu=0`.
"""

from yardsale_mesa import Trader
from yardsale_mesa.rules.adaptive_risk import AdaptiveRisk
from yardsale_mesa.rules.biased_coin import BiasedCoin
from yardsale_mesa.rules.flat_tax import FlatTax
from yardsale_mesa.rules.random_split import RandomSplit
from yardsale_mesa.rules.saving import Saving
from yardsale_mesa.rules.tax_and_advantage import TaxAndAdvantage

__all__ = ["AdaptiveRisk", "BiasedCoin", "FlatTax", "RandomSplit", "Saving", "TaxAndAdvantage"]

# As the command line and the app name them.
_BY_NAME: dict[str, type[Trader]] = {
    "trader": Trader,
    "random-split": RandomSplit,
    "saving": Saving,
    "biased-coin": BiasedCoin,
    "tax-and-advantage": TaxAndAdvantage,
    "flat-tax": FlatTax,
    "adaptive-risk": AdaptiveRisk,
}
