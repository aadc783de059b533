"""Compiled steps follow what changes between them, and leave neither references nor garbage."""

import gc
import signal
import sys
import tracemalloc
import weakref
from pathlib import Path

import pytest
from against_plain import assert_same, attempts, load, ran_compiled
from town import town

from yardsale_mesa import diagnose


def both(body):
    modules = [load(town(body), plain=flag) for flag in (True, False)]
    return modules, [module.Model(rng=1) for module in modules]


def changes(module, model):
    yield setattr(module, "RATE", 3)
    yield setattr(module.Resident, "thrift", 0.25)
    yield setattr(module.Miser, "spend", lambda self: setattr(self, "cash", "gone"))
    yield setattr(module.Resident.earn, "__defaults__", (7,))
    yield setattr(model.people[1], "thrift", 2)
    yield vars(model.people[2]).update(wealth=0.5)
    yield vars(model.people[3]).clear() or module.Resident.__init__(model.people[3], model)
    yield model.random.seed(5)
    yield model.random.getrandbits(32 * 700)
    yield setattr(model, "random", module.random.Random(2))


def test_a_change_between_steps_is_followed():
    body = "for p in people[:6]:\n    p.earn(); p.spend(); out += [RATE, draw.random()]"
    modules, (plain, model) = both(body)
    for _ in zip(changes(modules[0], plain), changes(modules[1], model), strict=True):
        plain.step(), model.advance(1)
        assert_same(plain, model)
    assert model.compiled


def test_a_neighbourhood_follows_new_connections():
    _, (plain, model) = both("out.append([cell.coordinate for cell in self.net[0].neighborhood])")
    for far in (2, 3, 4):
        plain.step(), model.advance(1)
        for one in (plain, model):
            one.net[0].connect(one.net[far])
    assert model.out == plain.out == [[1], [1, 2], [1, 2, 3]]
    assert ran_compiled(model)


def test_a_reporter_that_draws_shares_the_steps_generator():
    modules, (plain, model) = both(
        "out.append(draw.random()); self.rows.collect(self); draw.shuffle(out)"
    )
    for module, one in zip(modules, (plain, model), strict=True):
        one.rows = module.mesa.DataCollector({"noise": lambda m: m.random.getrandbits(32 * 400)})
        one.step(), one.step(), one.step()
    assert model.out == plain.out
    assert ran_compiled(model)


BEHIND_ITS_BACK = {
    "an agent": "people[0].model.x += 1",
    "setattr": "setattr(self, self.same, self.x + 1)",
    "a library's call of a special method": "heapq.heappush(self.heap, self.last)",
    "the model's dict": "self.own['x'] += 1",
    "a reporter": "self.rows.collect(self)",
    "their dict": "self.table['a'] += 1; out.append(self.terms.a); self.table['a'] -= 1",
}


@pytest.mark.parametrize("how", BEHIND_ITS_BACK)
def test_an_attribute_that_seems_steady_is_followed_when_it_changes(how):
    body = f"out.append((self.x, self.terms.a))\n{BEHIND_ITS_BACK[how]}\nout.append(self.x)"
    modules, (plain, model) = both(body)
    for module, one in zip(modules, (plain, model), strict=True):

        def bump(*_, one=one):
            one.x += 1
            return False

        one.same, one.terms = "x", type("Terms", (), {})()
        one.terms.__dict__ = one.table
        one.last = type("Counted", (), {"__lt__": bump})()
        vars(one).update(
            {f"spare_{k}": k for k in range(40)}, own=vars(one)
        )  # too many to share keys
        one.rows = module.mesa.DataCollector({"x": lambda m, bump=bump: bump()})
        one.step(), one.step(), one.step()
    assert model.out == plain.out
    assert ran_compiled(model)


@pytest.mark.parametrize("change", [lambda m: delattr(m, "k"), lambda m: setattr(m, "k", 2**70)])
def test_an_attribute_that_the_step_does_not_come_to_cannot_hand_it_back(change):
    _, (_, model) = both("out.append(self.k if self.steps == 1 else 0)")
    model.advance(1)
    change(model)
    model.advance(2)
    assert model.out == [7, 0, 0]
    assert ran_compiled(model)


def test_a_number_that_is_held_elsewhere_is_not_changed_in_place():
    _, (_, model) = both("people[0].cash += 1; people[0].big += 1")
    model.advance(2)
    held = model.people[0].cash, model.people[0].big
    shown = repr(held)
    model.advance(2)
    assert repr(held) == shown != repr((model.people[0].cash, model.people[0].big))


def test_diagnose_names_slow_calls_and_leaves_counters_alone():
    body = "global RATE\nRATE += 1; Resident.thrift *= 0.5; np.digitize(self.x, self.array)"
    (_, module), (_, model) = both(body)
    assert "calls digitize" in diagnose(model, steps=2).parts.reason["step"]
    assert (module.RATE, module.Resident.thrift) == (0.25, 0.5)


def test_a_step_that_is_undone_prints_once(capsys):
    _, (_, model) = both("print('step', self.steps); out.append(2 ** (self.steps % 2 * 70))")
    model.advance(3)
    assert capsys.readouterr().out == "step 1\nstep 2\nstep 3\n"


def test_ctrl_c_is_heard_in_a_loop_that_never_ends():
    _, (plain, model) = both("people[0].wealth += 1\nwhile self.steps == 3:\n    pass")
    plain.step(), plain.step(), model.advance(2)
    earlier = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.advance(5)
    finally:
        signal.signal(signal.SIGVTALRM, earlier)
    assert_same(plain, model)
    assert gc.isenabled()


@pytest.mark.parametrize("fails", [False, True])
def test_references_are_counted_rightly(fails):
    body = """
        p = people[1]
        p.friend, p.log = [p, (p, self.shop)], sorted(people, key=lambda a: a.cash)
        p.owes[p] = {p}; p.owes[p].add(self.shop); del p.owes[p]
        p.recent.append(p); p.recent.clear(); p.cell = p.cell.neighborhood.select_random_cell()
        self.agents.select(lambda a: a is not p).shuffle_do("spend"); draw.shuffle(self.items)
        p.friend, p.log, self.same = None, [], Bid(p, np.array([p.cash]))
    """
    _, (_, model) = both(body)
    model.advance(2)
    watched, model.fail = [*model.agents, model, model.items], fails

    def counts():
        gc.collect()
        return list(map(sys.getrefcount, watched))

    before = counts()
    for _ in range(3):
        assert attempts(model)[0].repeat((model,), 20) == (0 if fails else 20)
    assert counts() == before


def test_memory_follows_the_living():
    source = (Path(__file__).parent / "models" / "generations.py").read_text()
    model = load(
        source.replace("self.alive = False", "self.alive, self.children = False, []"), False
    ).Model(n=100, rng=1)
    model.advance(200)
    first = weakref.ref(next(iter(model.agents)))

    def held_after(steps):
        model.advance(steps)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_after(300), held_after(3000)
    finally:
        tracemalloc.stop()
    assert model.births > 5000
    assert late < 1.5 * early
    assert first() is None
    assert ran_compiled(model)
