"""The Yard-Sale model of wealth exchange, with social protection, growth and redistribution."""

from yardsale_mesa import metrics
from yardsale_mesa.agents import Trader
from yardsale_mesa.columns import Column, Parameter
from yardsale_mesa.errors import RuleError, SlowRuleWarning
from yardsale_mesa.model import YardSaleModel
from yardsale_mesa.version import __version__

__all__ = [
    "Column",
    "Parameter",
    "RuleError",
    "SlowRuleWarning",
    "Trader",
    "YardSaleModel",
    "__version__",
    "metrics",
]
