"""The guided tour. Each step asks for a guess, runs the real model, and marks it by the result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from yardsale_mesa import YardSaleModel, metrics
from yardsale_mesa.app.charts import snapshot
from yardsale_mesa.app.live_run import LiveRun
from yardsale_mesa.app.settings.recipe import Recipe

REAL = "us-2022"


@dataclass(frozen=True)
class TourStep:
    title: str
    text: str
    question: str
    guesses: Mapping[str, float]  # the one nearest to what is measured is right
    measure: Callable[[YardSaleModel], float]
    outcome: str  # with a place for what was measured
    setup: Mapping[str, Any]
    policy: Mapping[str, float]
    mcs: int
    speed: int  # MCS in a frame
    seed: int = 1
    real: str | None = None

    def recipe(self) -> Recipe:
        policy = {"f": 0.0, "lam": 0.2, "mu": 0.0, **self.policy}
        return Recipe(YardSaleModel, {}, self.seed, chosen=self.setup, policy=policy)

    def economy(self) -> LiveRun:
        """The paper's model, whatever the page was started with."""
        return LiveRun(self.recipe(), LiveRun(Recipe(YardSaleModel, {"n": 2}, 0)).choices)


def _top_tenth(model: YardSaleModel) -> float:
    return metrics.top_share(model.wealth, 0.1)


_HUNDRED = {"n": 100, "wealth": "equal", "risk": 0.2}
_THOUSAND = {"n": 1000, "wealth": "equal"}
_of_a_thousand = partial(
    TourStep,
    question="What share of all wealth will the richest tenth own?",
    guesses={"About 25%": 0.25, "About 65%": 0.65, "Nearly all": 1.0},
    measure=_top_tenth,
    setup=_THOUSAND,
    mcs=3000,
    speed=20,
)

STEPS = (
    TourStep(
        "Two players, one coin",
        "Ann and Bo have 100 coins each. They toss a fair coin, and the loser pays a fifth of "
        "what the poorer of the two owns.",
        "Ann will lose the first toss and win the second. What does she have then?",
        {"Less than 100": 96, "100 again": 100, "More than 100": 104},
        lambda model: 100 * model.wealth[0],
        "Ann has {:.0f}. She lost 20, and then, being poorer, played for only 16. Each toss is "
        "fair, but a loss and a win do not cancel. Press Step to toss again.",
        {"n": 2, "wealth": "equal", "risk": 0.2, "pairing": "matching"},
        {},
        mcs=2,
        speed=1,
        seed=2,  # whose first two tosses fall as the question says
    ),
    TourStep(
        "A hundred who start equal",
        "Now a hundred players meet in random pairs and play the same game. Nobody is cleverer "
        "than anyone else. Each dot is a player, or agent, and its height is their wealth.",
        "After 100 rounds, how many have less than they started with?",
        {"About 25": 25, "About 50": 50, "About 75": 75},
        lambda model: int(np.count_nonzero(model.wealth < 1)),
        "{} of the hundred have lost, by luck alone. The total has not changed: a few won a lot.",
        _HUNDRED,
        {},
        mcs=100,
        speed=1,
    ),
    TourStep(
        "The surprise",
        "Perhaps luck evens out in the long run. The same hundred play for 10,000 rounds.",
        "What share of all wealth will the single richest player own?",
        {"About 5%": 0.05, "About 30%": 0.3, "Most of it": 0.8},
        lambda model: model.wealth.max() / model.wealth.sum(),
        "One player owns {:.0%}. The poor can only play for small stakes, so they cannot win "
        "their losses back. Given time, a fair game leaves everything with one player.",
        _HUNDRED,
        {},
        mcs=10_000,
        speed=50,
    ),
    _of_a_thousand(
        "Growth",
        "A thousand players now stake a tenth. The economy grows by 0.1% in each round, and the "
        "new wealth is shared out nearly equally.",
        outcome="They own {:.0%}. Growth keeps everyone in the game, and the rich keep changing, "
        "but inequality stays high.",
        policy={"mu": 0.001},
    ),
    _of_a_thousand(
        "Protection",
        "Take the growth away, and tilt the coin instead. The poorer of the two wins more often: "
        "at most 70% of the time, when the gap is huge.",
        outcome="They own {:.0%}. With no growth at all, this social protection does far more than "
        "growth did.",
        policy={"f": 0.2},
    ),
    _of_a_thousand(
        "Mixed risks",
        "Keep the protection, and bring the growth back. But now players differ: the cautious, "
        "on the left, offer to stake little of their wealth, and the bold nearly all.",
        outcome="They own {:.0%}, so inequality is high again. Large stakes ruin most of the "
        "bold faster than protection helps them, and make a lucky few very rich.",
        setup=_THOUSAND | {"risk": "uniform"},
        policy={"f": 0.2, "mu": 0.001},
    ),
    TourStep(
        "A real economy",
        "In the United States in 2022, the richest tenth of households owned {Top10Share:.0%} of "
        "all wealth. The Lorenz curve shows what the poorest own, and the dashed one is theirs. "
        "Can the game, with mixed risks, some protection and some growth, be as unequal?",
        "With luck and risk alone, what share will the richest tenth own?",
        {"About 30%": 0.3, "About 50%": 0.5, "About 75%": 0.75},
        _top_tenth,
        "They own {:.0%}. We chose the settings to fit, so this does not show that real wealth is "
        "luck. It shows that such inequality needs no difference in talent or effort.",
        {"wealth": "equal", "risk": "grid"},
        {"f": 0.14, "lam": 0.14, "mu": 0.0023},
        mcs=5000,
        speed=50,
        real=REAL,
    ),
)


class Tour:
    """A visitor's place in it."""

    def __init__(self, number: int) -> None:
        self.number, self.step = number, STEPS[number - 1]
        self.guess: str | None = None
        self.result: dict[str, Any] | None = None

    @property
    def is_running(self) -> bool:
        return self.guess is not None and self.result is None

    def watch(self, economy: LiveRun) -> None:
        """A run with other settings would not answer the question."""
        step = self.step
        if not self.is_running:
            return
        if economy.changes or economy.recipe != step.recipe():
            self.guess = None
        elif economy.model.mcs >= step.mcs:
            value = step.measure(economy.model)
            right = min(step.guesses, key=lambda guess: abs(step.guesses[guess] - value))
            self.result = {"right": right, "text": step.outcome.format(value)}

    def draw(self) -> dict[str, Any]:
        step = self.step
        return {
            "number": self.number,
            "count": len(STEPS),
            "title": step.title,
            "text": step.text.format_map(snapshot.real()[REAL]),
            "question": step.question,
            "guesses": list(step.guesses),
            "guess": self.guess,
            "result": self.result,
            "speed": step.speed,
        }
