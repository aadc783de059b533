import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from yardsale_mesa import metrics

wealths = st.lists(st.floats(0, 1e6), min_size=1, max_size=30).filter(lambda w: sum(w) > 1e-6)


def test_gini_matches_the_ineq_package_of_r():
    incomes = [541, 1463, 2445, 3438, 4437, 5401, 6392, 8304, 11904, 22261]
    assert metrics.gini(incomes) == pytest.approx(0.4620911, abs=1e-7)


@given(wealths)
def test_gini_is_its_definition(wealth):
    expected = np.abs(np.subtract.outer(wealth, wealth)).sum() / (2 * len(wealth) * sum(wealth))
    assert metrics.gini(wealth) == pytest.approx(expected, abs=1e-12)


@given(wealths, st.randoms())
def test_a_weight_counts_as_that_many_people(wealth, random):
    weights = [random.randint(1, 4) for _ in wealth]
    people = np.repeat(wealth, weights)
    assert metrics.gini(wealth, weights) == pytest.approx(metrics.gini(people), abs=1e-12)
    assert metrics.top_share(wealth, 0.3, weights) == pytest.approx(metrics.top_share(people, 0.3))


def test_closed_forms_of_the_exponential():
    wealth = -np.log1p(-(np.arange(200_000) + 0.5) / 200_000)

    def lorenz(p):
        return p + (1 - p) * math.log(1 - p)

    assert metrics.gini(wealth) == pytest.approx(0.5, abs=1e-4)
    assert metrics.theil(wealth) == pytest.approx(1 - np.euler_gamma, abs=1e-4)
    assert metrics.bottom_share(wealth) == pytest.approx(lorenz(0.5), abs=1e-4)
    assert metrics.top_share(wealth) == pytest.approx(1 - lorenz(0.99), abs=1e-4)
    assert metrics.palma(wealth) == pytest.approx((1 - lorenz(0.9)) / lorenz(0.4), abs=1e-3)
    binned = metrics.distribution(wealth)
    np.testing.assert_allclose(binned.fractions, -np.diff(np.exp(-binned.edges)), atol=1e-5)
    assert binned.density[np.searchsorted(binned.edges, 0.1)] == pytest.approx(0.9, abs=0.03)


def test_one_owner_of_everything():
    wealth = [0, 0, 0, 0, 5]
    assert metrics.gini(wealth) == 0.8
    assert metrics.theil(wealth) == pytest.approx(math.log(5))
    assert metrics.palma(wealth) == math.inf
    assert metrics.active_fraction(wealth) == 0.2
    assert metrics.lorenz(wealth)[1].tolist() == [0, 0, 0, 0, 0, 1]
    assert metrics.distribution(wealth).zero_fraction == 0.8


def test_liquidity_and_mobility():
    rng = np.random.default_rng(1)
    assert metrics.liquidity([1, 1, 2], [0.5, 1.5, 2]) == 0.125
    assert metrics.rank_mobility([1, 2, 3], [10, 20, 30]) == 0
    assert metrics.rank_mobility([1, 2, 3, 4], [4, 3, 2, 1]) == 0.5
    assert metrics.rank_mobility(*rng.random((2, 50_000))) == pytest.approx(1 / 3, abs=0.005)


@pytest.mark.parametrize("metric", [metrics.gini, metrics.lorenz, metrics.theil, metrics.palma])
@pytest.mark.parametrize("wealth", [[], [0, 0], [1, math.nan], [1, math.inf], [[1, 2]]])
def test_meaningless_wealth_is_refused(metric, wealth):
    with pytest.raises(ValueError, match="wealth"):
        metric(wealth)
