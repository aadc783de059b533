"""The machine code for reading and assigning, held against the Python that it stands for."""

import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from yardsale_mesa import Column, SlowRuleWarning, Trader, YardSaleModel
from yardsale_mesa.runtime.restated import columns
from yardsale_mesa.state.agent_base import own_attributes

NAMES = ["wealth", "risk", "count", "is_new", "share", "weights", "note", "double", "active"]
VALUES = [0.5, -0.0, math.nan, 7.0, 3, 1, 300, -(2**63), 2**63 - 1, 2**63, True, False, None]
VALUES += ["a", "b", np.float64(0.25), np.int64(2), np.True_, Fraction(1, 2), [1.0, 2.0], [3.0]]


class Varied(Trader):
    count, is_new = Column(0), Column(False)
    share, weights = Column(0.5, low=0, high=1), Column(np.zeros(2))
    double = property(lambda self: 2 * self.count, lambda self, x: setattr(self, "count", x // 2))


def outcome(function, *args):
    try:
        return repr(function(*args))
    except Exception as error:
        return repr(error)


def seen(agent, read):
    return [outcome(read, agent, name) for name in agent._columns], repr(own_attributes(agent))


def by_python(agent, name):
    return getattr(type(agent), name).__get__(agent, type(agent))


@pytest.mark.parametrize("where", ["in a run", "between runs", "removed"])
def test_every_assignment_has_pythons_outcome_and_is_undone(where):
    columns.speed_up()
    ours, twin = (list(YardSaleModel(5, agent_class=Varied, rng=1).agents)[3] for _ in range(2))
    for agent in (ours, twin):
        agent.note = "first"
        if where == "removed":
            agent.remove()
        agent._table.journal = [] if where == "in a run" else None
    for name in NAMES:
        for value in VALUES:
            expected = outcome(columns._PYTHONS_SET, twin, name, value)
            assert outcome(setattr, ours, name, value) == expected
            assert seen(ours, getattr) == seen(twin, by_python)
            assert ours._table.attribute_changes == twin._table.attribute_changes
    if where == "in a run":
        ours._table.roll_back(ours._table.journal, 0)
        assert ours.note == "first"
    assert Varied.count is vars(Varied)["count"]
    assert "missing 1 required" in outcome(ours.__setattr__, "note")


def test_a_rule_in_python_reads_and_assigns_without_a_call_of_pythons():
    class Diarist(Varied):
        def step(self):
            calls.clear()
            sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame))
            self.wealth, self.count, self.is_new = 2 * self.wealth, self.count + 1, not self.is_new
            self.note = [self.count]
            sys.setprofile(None)

    calls, model = [], YardSaleModel(5, agent_class=Diarist, rng=1)
    with pytest.warns(SlowRuleWarning):
        model.advance(3)
    assert not calls
    assert [(agent.count, agent.is_new, agent.note) for agent in model.agents] == [(3, 1, [3])] * 5


def test_references_are_counted_rightly():
    columns.speed_up()
    agent, old, new = next(iter(YardSaleModel(5, agent_class=Varied).agents)), [0], [1]
    agent.note, number = old, 1.5 * agent.wealth
    watched = agent, old, new, number, agent._yardsale_dict, columns._PYTHONS_SET
    before = list(map(sys.getrefcount, watched))
    journal = agent._table.journal = []
    for _ in range(100):
        agent.note, agent.wealth, agent.share, agent.weights = new, number, 0.5, number
    agent._table.roll_back(journal, 0)
    assert list(map(sys.getrefcount, watched)) == before


@pytest.mark.slow
def test_python_has_its_own_methods_back_before_it_frees_the_code():
    program = """if True:
        import atexit, yardsale_mesa as ym
        from yardsale_mesa.runtime.restated import columns
        [agent, _] = ym.YardSaleModel(2, wealth="equal").agents
        atexit.register(lambda: print(agent.wealth, type(ym.Trader.__setattr__).__name__))
        columns.speed_up()
    """
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"1.0", b"function"]
