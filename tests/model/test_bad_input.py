import math

import mesa
import networkx as nx
import pytest

from yardsale_mesa import Column, Trader, YardSaleModel
from yardsale_mesa.rules import FlatTax, Saving


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"f": 0.7}, "f must be between 0 and 0.5, got 0.7"),
        ({"f": "0.1"}, "f must be a number"),
        ({"lam": math.nan}, "lam must be finite and at least 0, got nan"),
        ({"mu": math.inf}, "mu must be finite"),
        ({"w_min": -1}, "w_min must be"),
        ({"n": 1}, "n must be between 2 and 10,000,000"),
        ({"n": 10**7 + 1}, "n must be between 2 and 10,000,000"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": True}, "n must be a number"),
        ({"risk": 1.5}, "risk must be between 0 and 1"),
        ({"risk": "unifrom"}, "'uniform'.*got 'unifrom'"),
        ({"n": 3, "risk": [0.1, 0.2]}, "risk must have 3 values"),
        ({"n": 2, "risk": [0.1, math.nan]}, "got nan at position 1"),
        ({"risk": lambda rng, n: rng.normal(size=n)}, "risk must be between"),
        ({"wealth": [1, -1]}, "wealth must be finite and at least 0"),
        ({"wealth": [0, 0]}, "wealth must not be zero"),
        ({"wealth": [[1, 2], [3, 4]]}, "flat list"),
        ({"wealth": [1, 2], "n": 3}, "n is 3 and wealth has 2 values"),
        ({"network": nx.path_graph(4), "n": 3}, "network has 4 nodes"),
        ({"network": 3}, "NetworkX graph"),
        ({"lamda": 0.1}, "no parameter 'lamda'. Did you mean 'lam'"),
        ({"agent_class": FlatTax, "taxrate": 0.1}, "Did you mean 'tax_rate'"),
        ({"agent_class": FlatTax, "tax_rate": 2}, "tax_rate must be between 0 and 1"),
        ({"agent_class": mesa.Agent}, "subclass of Trader"),
        ({"agent_class": {Trader: 0.3, Saving: 0.3}}, "add up to 1"),
        ({"agent_class": {Trader: 0.99, Saving: 0.01}, "n": 10}, "Saving comes to no agent"),
        ({"mcs_per_step": 0}, "mcs_per_step must be"),
        ({"collect_agents": "no"}, "collect_agents must be True or False"),
        ({"rng": 1, "seed": 2}, "not both"),
        ({"rng": -1}, "rng must be"),
    ],
)
def test_bad_keywords_are_refused_by_name(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        YardSaleModel(**keywords)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda m: setattr(m, "f", 0.7), "f must be"),
        (lambda m: setattr(m, "wealth", [1, 2]), "must have 4 values"),
        (lambda m: setattr(m.agents[0], "risk", 2), "risk must be"),
        (lambda m: setattr(m.agents[0], "wealth", math.nan), "wealth must be"),
        (lambda m: m.advance(-1), "mcs must be"),
        (lambda m: m.column("welth"), "Did you mean 'wealth'"),
        (lambda m: Trader(m, wealth=-1), "wealth must be"),
        (lambda m: Trader(m, rsk=1), "Did you mean 'risk'"),
        (lambda m: mesa.Agent(m), "must be a Trader"),
    ],
)
def test_a_refused_change_loses_nothing(misuse, message):
    model, untouched = YardSaleModel(n=4, rng=1), YardSaleModel(n=4, rng=1)
    with pytest.raises((ValueError, TypeError), match=message):
        misuse(model)
    model.step()
    untouched.step()
    assert model.wealth.tolist() == untouched.wealth.tolist()


@pytest.mark.parametrize("column", ["wealth", "risk"])
@pytest.mark.parametrize("value", [-1, math.nan, math.inf])
@pytest.mark.parametrize("compile", [True, False])
def test_bad_values_written_into_an_array_stop_the_next_run(column, value, compile):
    model = YardSaleModel(n=50, rng=1, compile=compile)
    model.column(column)[3] = value
    with pytest.raises(ValueError, match=f"{column} must be.*position 3"):
        model.advance(10)
    assert model.mcs == 0


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (Trader, {"active": True}, "cannot redefine active"),
        (Trader, {"risk": property(lambda self: 0.5)}, "only by a number or a Column"),
        (Trader, {"pos": Column(0)}, "a name of its own"),
        (YardSaleModel, {"f": 0.3}, "pass f= to super"),
    ],
)
def test_a_subclass_that_would_be_silently_ignored_is_refused(base, members, message):
    with pytest.raises(TypeError, match=message):
        type("Odd", (base,), members)


@pytest.mark.parametrize(
    ("name", "meant"), [("after_trades", "after_trade"), ("win_prob", "win_p")]
)
def test_a_misspelt_rule_is_pointed_out(name, meant):
    with pytest.warns(UserWarning, match=f"{name} is never called.*Did you mean {meant}"):
        type("Odd", (Trader,), {name: lambda self: 0})


def test_stepping_agents_twice_is_pointed_out():
    with pytest.warns(UserWarning, match="run twice"):

        class Habitual(YardSaleModel):
            def step(self):
                self.agents.shuffle_do("step")
                super().step()


def test_a_keyword_that_a_constructor_undoes_is_pointed_out():
    class Forgetful(YardSaleModel):
        def __init__(self, **kwargs):
            super().__init__(**kwargs)
            self.f = 0.0

    with pytest.warns(UserWarning, match="was given f=0.3, but its __init__ then set it to 0.0"):
        Forgetful(n=4, f=0.3)


def test_a_column_cannot_be_set_like_a_parameter():
    with pytest.raises(AttributeError, match=r"model.column\('saving'\)"):
        YardSaleModel(n=4, agent_class=Saving, saving=0.2).saving = 0.9


def test_an_agent_has_to_call_its_base_constructor():
    with pytest.raises(TypeError, match=r"Odd.__init__ must call super"):
        YardSaleModel(agent_class=type("Odd", (Trader,), {"__init__": lambda self, model: None}))
