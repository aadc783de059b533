import dataclasses

import numpy as np
import pytest

from yardsale_mesa import YardSaleModel, metrics
from yardsale_mesa.population import Population

DEBTS = "wealth,risk,weight\n-2,0.1,1\n0,0.2,1\n10,0.3,2\n"


@pytest.mark.parametrize(
    ("negative", "wealth", "weights", "gini"),
    [(None, [-2, 0, 10], [1, 1, 2], 23 / 36), ("clip", [0, 0, 10], [1, 1, 2], 1 / 2),
     ("drop", [0, 10], [1, 2], 1 / 3)],
)  # fmt: skip
def test_negative_wealth(read, negative, wealth, weights, gini):
    population = read(DEBTS, negative=negative)
    assert (population.wealth.tolist(), population.weights.tolist()) == (wealth, weights)
    assert population.risk.size == len(wealth)
    assert population.negative_rows == 1
    assert population.gini == pytest.approx(gini)


def test_agents_cannot_be_in_debt(read):
    with pytest.raises(ValueError, match='1 row.*negative="clip".*--negative drop'):
        read(DEBTS).agents()


@pytest.mark.parametrize("n", [None, 3])
def test_unweighted_rows_are_the_agents(read, n):
    model = YardSaleModel(**read("wealth,risk\n3,0.3\n1,0.1\n2,0.2\n").agents(n), rng=1)
    assert (model.wealth.tolist(), model.risk.tolist()) == ([1.5, 0.5, 1], [0.3, 0.1, 0.2])


def test_whole_weights_repeat_rows():
    agents = Population([9, 1, 4], [0.9, 0.1, 0.4], [1, 3, 2]).agents(6)
    pairs = sorted(zip(agents["wealth"], agents["risk"], strict=True))
    assert pairs == [(1, 0.1)] * 3 + [(4, 0.4)] * 2 + [(9, 0.9)]


def test_unweighted_rows_are_sliced_for_another_n():
    assert sorted(Population([6, 0, 3]).agents(2)["wealth"]) == [1, 5]


def test_a_heavy_tail_keeps_its_share():
    rng = np.random.default_rng(1)
    wealth = rng.pareto(1.2, 5000)
    population = Population(wealth, weights=1 / (1 + wealth) ** 0.5)  # the rich are oversampled
    agents = population.agents()["wealth"]
    assert agents.size == 2500
    people, owned = metrics.lorenz(agents)
    assert owned == pytest.approx(np.interp(people, *population.lorenz()), abs=1e-9)
    assert agents.mean() == pytest.approx(np.average(wealth, weights=population.weights))
    assert 0 <= population.gini - metrics.gini(agents) < 1 / 2500


def test_rows_of_no_weight_and_of_tiny_weight():
    agents = Population([1, 1e30, 1e9, 5], weights=[1, 0, 1e-9, 0]).agents(2)
    assert sorted(agents["wealth"]) == pytest.approx([1, 3], rel=1e-6)


def test_the_penniless_stay_penniless():
    agents = Population([0] * 3 + [1] * 7, weights=[0.7] * 9 + [0.7000000000000001]).agents(10)
    assert np.count_nonzero(agents["wealth"]) == 7


def test_risks_keep_their_spread():
    rng = np.random.default_rng(2)
    population = Population(rng.random(20_000), rng.choice([0.1, 0.9], 20_000))
    risk = population.agents(1000)["risk"]
    assert set(risk) == {0.1, 0.9}
    assert risk.mean() == pytest.approx(0.5, abs=0.05)


def test_order_is_fixed_and_unrelated_to_wealth():
    wealth = np.arange(1000.0)
    agents = Population(wealth).agents(500)["wealth"]
    assert agents.tolist() == Population(wealth[::-1]).agents(500)["wealth"].tolist()
    assert abs(np.corrcoef(agents, np.arange(500))[0, 1]) < 0.15


def test_a_population_cannot_change():
    population = Population([1, 2])
    population.agents()["wealth"][0] = 9
    assert population.wealth.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        population.wealth[0] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        population.risk = None
    with pytest.raises(ValueError, match="n must be between 2"):
        population.agents(1)
