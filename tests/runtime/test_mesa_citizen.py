import gc
import pickle
import subprocess
import sys
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest

from yardsale_mesa import Column, Parameter, Trader, YardSaleModel
from yardsale_mesa.rules import FlatTax


def test_agents_are_live_views_of_the_arrays():
    model = YardSaleModel(wealth=[1, 2, 3], risk=[0.1, 0.2, 0.3], w_min=0.6, rng=1)
    assert model.agents.get("wealth") == [0.5, 1.0, 1.5]
    assert model.agents.select(lambda a: a.active).agg("risk", sum) == 0.5
    assert model.agents.groupby("active").count() == {False: 1, True: 2}
    model.agents[0].wealth = 4
    model.risk[2] = 0.9
    model.agents.shuffle_do(lambda agent: setattr(agent, "wealth", agent.wealth * 2))
    assert model.wealth.tolist() == [8, 2, 3]
    assert model.agents[2].risk == 0.9
    assert model.active.all()


def test_agents_come_and_go_mid_run():
    model = YardSaleModel(n=40, risk=0.3, rng=1)
    model.step()
    leaver = model.agents[3]
    estate = leaver.wealth
    leaver.remove()
    leaver.remove()
    Trader.create_agents(model, 30, wealth=list(range(30)))
    model.step()
    assert leaver.wealth == estate
    assert model.n == 69
    assert model.wealth.sum() == pytest.approx(69)
    assert model.wealth.tolist() == model.agents.get("wealth")
    assert set(model.risk) == {0.3}
    latest = model.datacollector.get_agent_vars_dataframe().loc[2]
    assert latest.index.tolist() == [k for k in range(1, 71) if k != 4]
    assert model.datacollector.get_agent_history()[4].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    "reorder", [lambda a: a.shuffle(inplace=True), lambda a: a.sort("wealth", inplace=True)]
)
def test_arrays_follow_the_order_of_agents(reorder):
    model = YardSaleModel(n=10, rng=1)
    before = {agent: agent.wealth for agent in model.agents}
    reorder(model.agents)
    assert model.wealth.tolist() == [before[agent] for agent in model.agents]
    assert model.wealth.tolist() == model.agents.get("wealth") != list(before.values())


def test_a_model_without_agents_says_so_and_can_be_refilled():
    model = YardSaleModel(n=5, rng=1)
    model.remove_all_agents()
    with pytest.raises(ValueError, match="at least 2 agents"):
        model.step()
    Trader.create_agents(model, 3)
    model.step()
    assert (model.mcs, model.n) == (1, 3)


def test_ids_and_starting_values_go_on_after_unpickling():
    model = pickle.loads(pickle.dumps(YardSaleModel(n=5, risk=lambda rng, n: rng.random(n), rng=1)))
    newcomer = Trader(model)
    assert newcomer.unique_id == 6
    assert newcomer.risk == Trader(YardSaleModel(n=5, risk="uniform", rng=1)).risk


def test_a_dropped_model_is_freed():
    model = YardSaleModel(n=20, agent_class=FlatTax, rng=1)
    model.step()
    FlatTax(model)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


@pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="this Mesa has no scheduled events")
def test_run_for_and_scheduled_events():
    model, direct = YardSaleModel(n=30, rng=1), YardSaleModel(n=30, rng=1)

    def reform():
        model.f = 0.5

    model.schedule_event(reform, at=4.5)
    model.run_for(10)
    direct.advance(4)
    direct.f = 0.5
    direct.advance(6)
    assert model.wealth.tolist() == direct.wealth.tolist()


def test_default_collection():
    model = YardSaleModel(n=6, risk=1, w_min=0.2, mcs_per_step=3, rng=8)
    wealth, ginis = [model.wealth.copy()], [model.gini]
    for _ in range(2):
        model.step()
        wealth.append(model.wealth.copy())
        ginis.append(model.gini)
    assert isinstance(model.datacollector, mesa.DataCollector)
    assert model.datacollector.get_model_vars_dataframe().to_dict("list") == {
        "MCS": [0, 3, 6],
        "Gini": ginis,
        "ActiveFraction": [np.mean(w >= 0.2) for w in wealth],
        "Seed": [8] * 3,
    }
    agents = model.datacollector.get_agent_vars_dataframe()
    assert agents["Wealth"].tolist() == np.concatenate(wealth).tolist()
    assert agents["Active"].tolist() == (agents["Wealth"] >= 0.2).tolist()
    pd.testing.assert_frame_equal(
        agents, mesa.DataCollector.get_agent_vars_dataframe(model.datacollector)
    )


def test_users_add_reporters_early_or_late():
    class Counter(Trader):
        trades = Column(0)

        def after_trade(self, other, gain):
            self.trades += 1

    model = YardSaleModel(n=10, agent_class=Counter, rng=1)
    collector = model.datacollector
    collector.add_agent_reporter("Trades", "trades")
    model.step()
    model.step()
    collector.add_model_reporter("Richest", lambda m: m.wealth.max())
    collector.add_agent_reporter("Name", lambda agent: f"#{agent.unique_id}")
    assert collector.model_vars["Richest"] == [None, None, model.wealth.max()]
    assert collector.get_agent_history("Trades").sum(axis=1).tolist() == [0, 20, 40]
    assert collector.get_agent_vars_dataframe().loc[(2, 7), "Name"] == "#7"
    with pytest.raises(ValueError, match="Did you mean 'trades'"):
        collector.add_agent_reporter("Oops", "trade_s")


def test_agent_history_keeps_to_its_budget_and_warns_once():
    model = YardSaleModel(n=1000, history_bytes=100_000, rng=1)
    with pytest.warns(UserWarning, match="history_bytes") as caught:
        [model.step() for _ in range(50)]
    history = model.datacollector.get_agent_history()
    assert len(caught) == 1
    assert history.index.tolist() == list(range(42, 51))  # 8.6 kB each, and ids and risks once
    assert history.iloc[-1].tolist() == model.wealth.tolist()
    assert len(model.datacollector.get_model_vars_dataframe()) == 51


def test_a_long_history_holds_each_steps_own_values():
    model = YardSaleModel(n=5000, rng=1)
    richest = [model.wealth.max()] + [model.step() or model.wealth.max() for _ in range(300)]
    assert model.datacollector.get_agent_history().max(axis=1).tolist() == richest


class Levied(YardSaleModel):
    def __init__(self, levy=0.0, **keywords):
        super().__init__(**keywords)
        self.levy = levy
        self.wealth[0] += 1

    def redistribute(self):
        self.wealth += self.levy * (self.wealth.mean() - self.wealth)


@pytest.mark.parametrize(
    ("cls", "grid", "processes"),
    [
        (YardSaleModel, {"f": [0, 0.3]}, 1),
        (YardSaleModel, {"agent_class": [FlatTax], "tax_rate": [0.1, 0.2]}, 2),
        (Levied, {"levy": [0.1, 0.2]}, 1),
    ],
)
@pytest.mark.batch_run
def test_batch_run_rows_equal_direct_runs(cls, grid, processes):
    grid = grid | {"n": 5, "mcs_per_step": 2, "rng": [1, 2]}
    rows = mesa.batch_run(
        cls, grid, processes, data_collection_period=1, max_steps=4, display_progress=False
    )
    assert len(rows) == 4 * 5 * 5
    for row in rows:
        direct = cls(**{name: row[name] for name in grid})
        direct.advance(2 * row["Step"])
        assert (row["Seed"], row["MCS"], row["Gini"]) == (row["rng"], direct.mcs, direct.gini)
        assert row["Wealth"] == direct.wealth[row["AgentID"] - 1]


@pytest.mark.batch_run
def test_batch_run_records_seeds_that_it_was_not_given():
    [row] = mesa.batch_run(
        YardSaleModel, {"n": 5, "collect_agents": False}, max_steps=3, display_progress=False
    )
    direct = YardSaleModel(n=5, rng=row["Seed"])
    direct.advance(row["MCS"])
    assert row["Gini"] == direct.gini


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize("phase", ["exchange", "redistribute"])
def test_an_override_that_calls_super_changes_nothing_else(phase):
    calls = []

    def override(self):
        calls.append(self.mcs)
        getattr(super(cls, self), phase)()

    cls = type("Watched", (YardSaleModel,), {phase: override})
    watched, plain = (c(n=50, agent_class=FlatTax, rng=1) for c in (cls, YardSaleModel))
    watched.advance(5)
    plain.advance(5)
    assert calls == [0, 1, 2, 3, 4]
    assert watched.wealth.tolist() == plain.wealth.tolist()


def test_a_model_subclass_declares_parameters():
    class Reform(YardSaleModel):
        start = Parameter(3, 0)

        def step(self):
            self.f = 0.5 if self.mcs >= self.start else 0
            super().step()

    model = Reform(n=10, start=1, rng=1)
    assert [model.step() or model.f for _ in range(2)] == [0, 0.5]
    with pytest.raises(ValueError, match="start must be a whole number"):
        model.start = 0.5


def test_importing_loads_no_heavy_extras():
    heavy = {"solara", "matplotlib", "dask", "openpyxl"}
    program = f"import sys; from yardsale_mesa import *; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
