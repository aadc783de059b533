"""What comes back from compiled code is what Python would hold: see `user_rules.txt`."""

import random
import warnings

import pytest
from user_rules import RULES, builder, difference

from yardsale_mesa import RuleError, SlowRuleWarning
from yardsale_mesa.runtime.saving.containers import Contents
from yardsale_mesa.runtime.stepping.compiled import Compiled
from yardsale_mesa.runtime.stepping.in_place.phases import InPlace

# One of each kind, which has to stay compiled. The others may run as Python, if they say so.
QUICK = [
    "floor at an int zero",
    "rounded price from a grid",
    "pool that Python resets",
    "record in a dict",
    "keys of ints and floats",
    "page of trades that is archived",
    "weights that are archived",
    "set of ids that only grows",
    "label that Python keeps changing",
    "long list whose type Python changes",
]


def check(name):
    """Whether it stayed compiled."""
    build, cuts = builder(RULES[name]), random.Random(name)
    fast, slow = build(True), build(False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(4):
            fast.advance(mcs := cuts.randint(1, 4))
            slow.advance(mcs)
            assert difference(fast, slow) is None
        is_compiled = fast.compiled
    said = [str(one.message) for one in caught if one.category is SlowRuleWarning]
    assert is_compiled or "of rule.py" in said[0]
    assert "fault in the compiler" not in str(said)
    return is_compiled


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize("name", QUICK)
def test_each_kind(name):
    assert check(name)


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize(
    "name",
    [
        "set of ids that Python draws from",
        "dicts in a dict",
        "towns of agents",
        "one list for a family",
        "crossover of two genomes",
        "dict whose oldest key is dropped",
        "frozen set of friends",
        "window cut in place",
        "records in a structured array",
    ],
)
def test_what_cannot_be_copied_is_worked_on_in_place(name):
    assert check(name)


def test_a_copy_of_an_object_compiles_or_names_its_line(recwarn):
    warnings.simplefilter("always")
    (model := builder(RULES["copy of a genome"])(True)).advance(12)
    said = " ".join(str(one.message) for one in recwarn)
    assert model.compiled or "of rule.py calls copy.copy" in said
    assert "handing" not in said


def test_stepping_a_rule_that_reads_a_growing_log_warns():
    model = builder(RULES["log whose last entry is read"])(True)
    with pytest.warns(SlowRuleWarning, match="Copying log in and out"):
        [model.step() for _ in range(150)]


IN_PLACE = """init: self.table = [[0, 0.5], [1]]
trade: self.table[0][0] += self.rng.integers(3) + self.random.randrange(4)
       self.table[1] = [self.random.choice(self.neighbors), self.random_other()]
       self.risk = 0.1 + self.model.census.rank(other) / 9 + self.model.f / self.model.n
       self.model.pool += 1
step: self.table[0][1] = 1 / (self.model.mcs - self.model.stop)
      self.top = [self.model.census.richest]
      self.wealth += self.random.random() * self.model.census.mean()
model: self.pool, self.stop = 0, -1
"""


@pytest.mark.usefixtures("compiled_only")
def test_in_place_a_rule_has_columns_links_streams_and_the_census():
    fast, slow = map(builder(IN_PLACE), (True, False))
    fast.advance(5), slow.advance(5)
    assert difference(fast, slow) is None


NESTED = "self.table[0][0] += self.random.random(); self.table.append([self.wealth]); "
PLAIN = "self.count += self.rng.random(); self.risk *= 0.99; self.model.pool += 0.5; "
MIXES = [(NESTED, NESTED), (NESTED, PLAIN), (PLAIN, NESTED), (NESTED + PLAIN, "")]
MIXES += [(NESTED + "self.table[0].append(self.model.pool); ", PLAIN)]  # a later phase assigns it


def mixed(trade, step, failing=None):
    """In its MCS `stop`, the failing phase divides by zero after some of its work."""
    bodies = {"trade": trade, "step": step, "weight": "share = self.model.pool; "}
    text = "init: self.table, self.count = [[0]], 0\nmodel: self.pool, self.stop = 0.0, -99\n"
    for name, body in bodies.items():
        ending = "1 / (self.model.mcs - self.model.stop or self.unique_id < 9); "
        text += f"{name}: {body}{ending * (name == failing)}return {'share' * (name == 'weight')}\n"
    return map(builder(text), (True, False))


@pytest.mark.usefixtures("compiled_only")
@pytest.mark.parametrize(("trade", "step"), MIXES, ids=range(5))
def test_in_place_a_whole_mcs_copies_no_container_for_undo(trade, step, monkeypatch):
    fast, slow = mixed(trade, step)
    slow.advance(6)
    monkeypatch.setattr(Contents, "__init__", None)
    fast.advance(6)
    assert difference(fast, slow) is None


@pytest.mark.parametrize(
    ("mix", "failing"), [(0, "step"), (0, "weight"), (1, "weight"), (2, "weight"), (3, "step")]
)
def test_an_error_in_a_later_phase_undoes_what_was_done_in_place(mix, failing):
    stopped, whole = mixed(*MIXES[mix], failing)
    stopped.stop = 3
    with pytest.raises(RuleError, match="ZeroDivisionError"):
        stopped.advance(5)
    stopped.stop = -99
    assert stopped.mcs == 3
    stopped.advance(2), whole.advance(5)
    assert difference(stopped, whole) is None


@pytest.mark.parametrize("is_late", [False, True])
def test_ctrl_c_in_place_leaves_a_whole_mcs(is_late, monkeypatch):
    """While growth runs, or when the inner of two phases in place has already ended."""
    stopped, whole = mixed(NESTED + PLAIN, NESTED)
    stopped.advance(2)
    owner, name = (InPlace, "run") if is_late else (Compiled, "attempt")
    original = getattr(owner, name)

    def interrupted(*args):
        original(*args)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(owner, name, interrupted)
        stopped.advance(5)
    assert stopped.mcs == 2 + is_late
    stopped.advance(2), whole.advance(stopped.mcs)
    assert difference(stopped, whole) is None


def test_in_place_rules_print_in_pythons_order(capsys):
    printed = []
    for model in mixed(NESTED + "print('met'); ", NESTED + "print('stepped'); "):
        model.advance(2)
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", RULES)
def test_a_hundred_rules(name):
    check(name)


@pytest.mark.parametrize(
    "change",
    ["a.row[0] = 0.0", "a.row[2] = 1", "a.row[1] = -0.0", "a.row = m.agents[1].row"],
)
def test_the_comparison_notices_types_and_sharing(change):
    build = builder(RULES["list as a record"])
    one, other = build(False), build(False)
    assert difference(one, other) is None
    exec(change, {"a": one.agents[0], "m": one})
    assert difference(one, other)
