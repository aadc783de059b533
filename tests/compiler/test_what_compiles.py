import enum
import math
import random
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from yardsale_mesa import Column, Parameter, RuleError, SlowRuleWarning, Trader, YardSaleModel
from yardsale_mesa.engine.compiler import native

SHARE = 0.5


def damped(x):
    return math.tanh(x) * SHARE


class Careful(Trader):
    losses, burnt, memory = Column(0), Column(False), Column(0.0)
    PATIENCE, BANDS = 3, (0.1, 0.5)
    caution = Parameter(0.9, 0, 1)

    @property
    def nerve(self):
        return self.caution**self.losses

    @nerve.setter
    def nerve(self, value):
        self.memory = value

    @staticmethod
    def halve(x):
        return x / 2

    @classmethod
    def patience(cls):
        return cls.PATIENCE

    def offer(self, other):
        return super().offer(other) * self.nerve * self.BANDS[self.unique_id % 2]

    def after_trade(self, other, gain):
        if gain < 0 and other.active:
            self.losses += 1
            self.burnt = self.losses > self.patience()
        self.nerve = self.halve(damped(gain)) + self.model.mcs + self.model.n
        poorer = self if self.wealth < other.wealth else other
        if isinstance(poorer, Careful):
            poorer.memory += 1


class Loud:
    def offer(self, other):
        return 1.5 * super().offer(other=other)


class Heir(Loud, Careful):
    PATIENCE = 1

    def win_probability(self, other):
        return (
            Trader.win_probability(self, other) + super(Careful, self).win_probability(other)
        ) / 2

    def growth_weight(self):
        return super().growth_weight() * (1 + self.burnt) + max(0.0, 1 - self.wealth) ** 1.5


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize("classes", [Careful, Heir, {Careful: 1, Heir: 1, Trader: 1}])
def test_the_features_of_a_class_compile(classes, twins):
    fast, _ = twins(agent_class=classes)
    assert fast.compiled
    assert fast.column("burnt").any()


@pytest.mark.usefixtures("compiled_only")
def test_rules_read_and_write_the_model(twins):
    class Taxed(Trader):
        def after_trade(self, other, gain):
            model = self.model
            model.trades += 1
            if gain > 0:
                self.wealth -= model.tax_on(gain)
                model.revenue += model.tax_on(gain)
                model.taxed = True

        def step(self):
            self.wealth += self.model.dividend

    class State(YardSaleModel):
        revenue = 0

        def __init__(self, **keywords):
            super().__init__(agent_class=Taxed, **keywords)
            self.trades, self.taxed = 0, False

        def tax_on(self, gain):
            return gain / 10

        @property
        def dividend(self):
            return self.revenue / self.n / 100

    fast, slow = twins(model_class=State)
    assert (fast.trades, type(fast.trades), fast.taxed) == (2 * 37 * 20, int, True)
    assert fast.revenue == pytest.approx(slow.revenue, rel=1e-9)
    assert fast.revenue > 0


DRAWS = {
    "random.random()": stats.uniform(),
    "random.uniform(1, 3)": stats.uniform(1, 2),
    "random.gauss(1, 2)": stats.norm(1, 2),
    "random.normalvariate(1, 2)": stats.norm(1, 2),
    "random.lognormvariate(0, 0.5)": stats.lognorm(0.5),
    "random.expovariate(2)": stats.expon(scale=0.5),
    "random.paretovariate(3)": stats.pareto(3),
    "random.betavariate(2, 0.5)": stats.beta(2, 0.5),
    "random.randint(1, 6)": stats.randint(1, 7),
    "random.randrange(4)": stats.randint(0, 4),
    "random.choice((0, 1, 2))": stats.randint(0, 3),
    "model.random.random()": stats.uniform(),
    "rng.random()": stats.uniform(),
    "rng.uniform(-1, high=1)": stats.uniform(-1, 2),
    "rng.normal(scale=2)": stats.norm(0, 2),
    "rng.standard_normal()": stats.norm(),
    "rng.lognormal(0, 0.5)": stats.lognorm(0.5),
    "rng.exponential(2)": stats.expon(scale=2),
    "rng.pareto(3)": stats.lomax(3),
    "rng.gamma(0.4, 2)": stats.gamma(0.4, scale=2),
    "rng.beta(2, 5)": stats.beta(2, 5),
    "rng.poisson(3)": stats.poisson(3),
    "rng.binomial(5, 0.3)": stats.binom(5, 0.3),
    "rng.integers(2, 5, endpoint=True)": stats.randint(2, 6),
    "rng.choice((0, 1, 2))": stats.randint(0, 3),
}


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize("draw", DRAWS)
def test_draws_compile_have_their_law_and_leave_the_meetings_alone(draw, twins):
    step = eval(f"lambda self: self.keep(self.{draw})")

    class Drawer(Trader):
        drawn = Column(0.0)

        def keep(self, value):
            self.drawn = value

    Drawer.step = step
    fast, _ = twins(1, n=4000, agent_class=Drawer)
    sample, law = np.sort(fast.column("drawn")), DRAWS[draw]
    empirical = np.searchsorted(sample, sample, side="right") / sample.size
    assert np.abs(empirical - law.cdf(sample)).max() < 2 / math.sqrt(sample.size)
    plain = YardSaleModel(n=4000, rng=1)
    plain.advance(1)
    assert fast.wealth.tolist() == plain.wealth.tolist()


@pytest.mark.usefixtures("compiled_only")
def test_int_enums_are_numbers(twins):
    class Group(enum.IntEnum):
        LOW, HIGH = 0, 1

    class Sorted(Trader):
        group = Column(0)

        def step(self):
            self.group = Group.HIGH if self.wealth > 1 or self.group == Group.HIGH else Group.LOW

    assert twins(agent_class=Sorted)[0].column("group").any()


@pytest.mark.usefixtures("compiled_only")
def test_negative_zero_is_a_valid_weight(twins):
    class MeansTested(Trader):
        def growth_weight(self):
            return (self.wealth < 1) * (1 - self.wealth)

    twins(agent_class=MeansTested, mu=0.1)


class Stamp(Trader):
    """Writes down a number from each kind of place."""

    stamp = Column(0.0)
    RATE = 1

    def extra(self):
        return 0

    def step(self):
        self.stamp = SHARE + self.RATE + self.model.bonus + self.extra() + damped(0)


@pytest.mark.usefixtures("compiled_only")
def test_changes_take_effect_and_numbers_need_no_recompiling(monkeypatch):
    model, this = YardSaleModel(n=3, agent_class=Stamp, bonus=0.0, rng=1), sys.modules[__name__]

    def stamp():
        model.advance(1)
        return model.column("stamp")[0]

    assert stamp() == 1.5
    with monkeypatch.context() as patch:
        patch.delattr(native, "compile_ir")
        monkeypatch.setattr(this, "SHARE", 0.25)
        monkeypatch.setattr(Stamp, "RATE", 2)
        model.bonus = 10.0
        assert stamp() == 12.25
    model.bonus = 20
    assert stamp() == 22.25
    monkeypatch.setattr(Stamp, "extra", lambda self: 100)
    assert stamp() == 122.25
    monkeypatch.setattr(damped, "__code__", (lambda x: 1000).__code__)
    assert stamp() == 1122.25
    monkeypatch.setattr(this, "damped", lambda x: 2000)
    assert stamp() == 2122.25


@pytest.mark.usefixtures("compiled_only")
def test_a_closure_and_a_redefined_class_run_their_own_code():
    for rate in (0.25, 0.5):

        class Local(Trader):
            def step(self):
                self.risk = rate  # noqa: B023

        model = YardSaleModel(n=3, agent_class=Local, rng=1)
        model.advance(1)
        assert model.risk[0] == rate
        rate = 0.75
        model.advance(1)
        assert model.risk[0] == 0.75


@pytest.mark.usefixtures("compiled_only")
def test_editing_a_file_changes_only_what_is_loaded_after(tmp_path):
    path, classes = tmp_path / "rule.py", []
    for risk in (0.25, 0.5):
        path.write_text(f"class Edited(Trader):\n def step(self):\n  self.risk = {risk}\n")
        exec(compile(path.read_text(), path, "exec"), scope := {"Trader": Trader})
        classes.append(scope["Edited"])
    models = [YardSaleModel(n=3, agent_class=cls, rng=1) for cls in classes]
    assert [model.advance(1) or model.risk[0] for model in models] == [0.25, 0.5]


CALLS, LOG = 0, []


def counted():
    global CALLS
    CALLS += 1
    return 1


def guarded(x):
    try:
        return 1 / x
    except ZeroDivisionError:
        return 0


SLOW = {
    "len([1, 2]) / 2": "makes a list",
    "print(end='') or 1": "calls print",
    "pd.Series(1.0).sum()": "calls Series",
    "LOG.append(1) or 1": "uses LOG, which is of type list",
    "self.habit": "habit = Column(0.0)",
    "self.model.gini": "uses YardSaleModel.gini",
    "self.model.wealth.mean()": "uses YardSaleModel.wealth",
    "random.random() * 0 + 1": "self.random",
    "np.random.rand() * 0 + 1": "self.random",
    "self.rng.random(2).mean()": "RuleGenerator.random",
    "counted()": "assigns to a global",
    "guarded(1)": "try or with",
    "max(x for x in (0, 1))": "comprehension",
}


@pytest.mark.parametrize("expression", SLOW)
def test_what_does_not_compile_runs_as_python_with_one_warning(expression, twins):
    source = f"""class Slow(Trader):
    def __init__(self, model):
        super().__init__(model)
        self.habit = 0.5

    def offer(self, other):
        return self.wealth / 10 * ({expression})
    """
    exec(compile(source, "slow.py", "exec"), scope := globals() | {"pd": pd, "random": random})
    with pytest.warns(SlowRuleWarning) as caught:
        fast, _ = twins(3, n=10, agent_class=scope["Slow"])
    [message] = [str(warning.message) for warning in caught]
    assert not fast.compiled
    assert message.startswith("Slow.offer runs as plain Python")
    assert SLOW[expression] in message
    assert ("line 7 of slow.py" in message) != expression.startswith(("counted", "guarded"))


def test_a_value_or_method_set_on_one_agent_is_not_overlooked(twins):
    def prepare(model):
        model.advance(1)
        model.agents[0].RATE = 5
        model.agents[1].extra = lambda: 7

    with pytest.warns(SlowRuleWarning, match="RATE = Column"):
        fast, _ = twins(agent_class=Stamp, bonus=0, prepare=prepare)
    assert fast.column("stamp")[:3].tolist() == [5.5, 8.5, 1.5]


def test_a_python_step_leaves_the_trades_compiled_and_can_steer_them(twins, monkeypatch):
    class Steering(Trader):
        def step(self):
            self.model.f = self.model.gini / 2
            if self.wealth < 0.3:
                self.remove()
                Steering(self.model, wealth=0.5)

    with pytest.warns(SlowRuleWarning, match="Steering.step"):
        fast, _ = twins(agent_class=Steering)
    monkeypatch.delattr("yardsale_mesa.twin.exchange")
    monkeypatch.delattr("yardsale_mesa.twin.grow")
    fast.advance(5)
    assert (fast.mcs, fast.n) == (25, 37)
    assert fast.agents[-1].unique_id > 37


def test_a_write_to_a_new_attribute_of_the_model_is_not_lost(twins):
    class Reporter(Trader):
        def after_trade(self, other, gain):
            self.model.last_gain = gain

    with pytest.warns(SlowRuleWarning, match="model.last_gain = 0.0"):
        fast, slow = twins(agent_class=Reporter)
    assert fast.last_gain == pytest.approx(slow.last_gain)


FAULTS = {
    "trade": lambda self, other, u: 100.0 if self.model.mcs == 6 else 0.0,
    "after_trade": lambda self, other, gain: self.spoil(math.inf),
    "offer": lambda self, other: math.nan if self.model.mcs == 6 else 0.0,
    "step": lambda self: self.spoil(-1e-30),
    "growth_weight": lambda self: 5 - self.model.mcs,
}


@pytest.mark.parametrize("compile", [True, False])
@pytest.mark.parametrize("method", FAULTS)
def test_a_faulty_rule_stops_the_run_at_the_last_sound_mcs(method, compile):
    class Faulty(Trader):
        def step(self):
            self.wealth = abs(self.wealth)  # would hide the damage of a bad trade

        def spoil(self, wealth):
            if self.model.mcs == 6:
                self.wealth = wealth

    setattr(Faulty, method, FAULTS[method])
    model, sound = (YardSaleModel(n=40, agent_class=Faulty, compile=compile, rng=1) for _ in "ab")
    with pytest.raises(RuleError, match=r"Faulty.* in MCS 7\..*compile=False"):
        model.advance(1000)
    sound.advance(6)
    assert model.mcs == 6
    assert model.wealth.tolist() == sound.wealth.tolist()


def test_a_faulty_model_is_named():
    class Wasteful(YardSaleModel):
        def redistribute(self):
            self.wealth[0] -= 50

    with pytest.raises(RuleError, match=r"Wasteful.redistribute left agent 1 .* in MCS 1"):
        Wasteful(n=10, rng=1).step()


def test_an_int_column_never_rounds_in_silence():
    class Tally(Trader):
        total = Column(0)

        def after_trade(self, other, gain):
            self.total += gain

    with pytest.raises(ValueError, match=r"total = Column\(0.0\)"):
        YardSaleModel(n=10, agent_class=Tally, rng=1).step()
