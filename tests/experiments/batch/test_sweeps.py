import errno
import os
import subprocess
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import psutil
import pytest

from yardsale_mesa import Trader, YardSaleModel, read_sweep, rules, steady_state, sweep
from yardsale_mesa.experiments.batch import tasks, workers

pytestmark = pytest.mark.filterwarnings("ignore::yardsale_mesa.NotStationaryWarning")
PROTOCOL = {"burn_in": 50, "snapshots": 5, "interval": 20}
GRID = {"f": [0, 0.1, 0.2], "lam": [0.2, 1], "risk": [0.1, "uniform"], "n": 40}


def small(grid=GRID, **options):
    return sweep(grid, **PROTOCOL | {"seed": 1, "workers": 1, "progress": False} | options)


def assert_same(a, b):
    pd.testing.assert_frame_equal(a, b, check_exact=True)


@pytest.fixture
def performed(monkeypatch):
    """The points that were run in this process."""
    points, perform = [], tasks.perform
    monkeypatch.setattr(tasks, "perform", lambda *args: points.extend(args[1]) or perform(*args))
    return points


def test_every_row_replays_alone_from_its_seed():
    table = small(replicates=2)
    assert list(table.columns[:7]) == [*GRID, "replicate", "seed", "gini"]
    assert table.groupby("replicate")["seed"].nunique().tolist() == [1, 1]
    assert (len(table), table["seed"].nunique()) == (24, 2)
    for row in table.to_dict("records"):
        model = YardSaleModel(**{name: row[name] for name in GRID}, rng=row["seed"])
        scalars = steady_state(model, **PROTOCOL).scalars()
        np.testing.assert_equal(scalars, {name: row[name] for name in scalars})


def test_the_table_is_the_same_whatever_the_workers_order_or_executor():
    class Timid(Trader):
        def offer(self, other):
            return super().offer(other) / 2

    grid = GRID | {"agent_class": [Timid, {Timid: 0.5, rules.Saving: 0.5}]}
    table = small(grid)
    assert_same(small(grid, workers=2), table)
    with ThreadPoolExecutor(3) as threads:
        assert_same(small(grid, workers=None, executor=threads), table)
    backwards = small({k: v[::-1] if isinstance(v, list) else v for k, v in grid.items()})
    assert_same(backwards[::-1].reset_index(drop=True), table)


def test_graphs_functions_and_arrays_are_single_values(tmp_path):
    grid = {
        "network": nx.cycle_graph(9),
        "wealth": np.arange(1.0, 10),
        "risk": lambda rng, n: rng.random(n),
    }
    table = small(grid | {"f": np.linspace(0, 0.5, 2)}, out=tmp_path)
    assert table["network"][0].startswith("graph of 9 nodes #")
    assert len(table) == 2
    other = small(grid | {"network": nx.path_graph(9), "f": 0}, out=tmp_path)
    assert other["gini"][0] != table["gini"][0]


def test_a_wider_grid_runs_only_what_is_new(tmp_path, performed):
    small({"n": 40, "f": [0, 0.1]}, out=tmp_path, seed=None)
    performed.clear()
    grid = {"f": [0.0, 0.1, 0.2], "lam": [0.2, 1], "n": 40}
    table = small(grid, out=tmp_path, seed=None)
    assert sorted((p["f"], p["lam"]) for p in performed) == [(0, 1), (0.1, 1), (0.2, 0.2), (0.2, 1)]
    assert_same(table, small(grid, seed=table.attrs["seed"]))
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary["gini"].tolist() == pytest.approx(table["gini"].tolist(), rel=1e-13)
    stored = read_sweep(tmp_path)
    assert sorted(result.gini for result in stored["result"]) == sorted(table["gini"])


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"burn_in": 60}, "burn_in was 50 and is now 60"),
        ({"model_class": type("Other", (YardSaleModel,), {})}, "model_class was YardSaleModel"),
    ],
)
def test_another_protocol_or_seed_is_refused(change, message, tmp_path):
    small({"n": 10}, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        small({"n": 10}, out=tmp_path, **change)
    assert contents(tmp_path) == before


RULE = """
from yardsale_mesa import Column
from yardsale_mesa import Trader
SHARE = 0.5
def scaled(x):
    return x * SHARE
class Mine(Trader):
    level = Column(1.0)
    def offer(self, other):
        return scaled(self.level * self.wealth)
"""


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("SHARE = 0.5", "SHARE = 0.4", "Mine.offer"),
        ("x * SHARE", "x * SHARE * SHARE", "Mine.offer"),
        ("Column(1.0)", "Column(0.9)", "Mine.level"),
        (
            "        return scaled",
            '        """Words."""\n        # More.\n        return scaled',
            None,
        ),
    ],
)
def test_changed_rule_code_is_refused_and_changed_comments_are_not(
    old, new, named, tmp_path, performed
):
    def run(source):
        exec(source, scope := {"__name__": "__main__"})
        return small({"n": 10, "agent_class": scope["Mine"]}, out=tmp_path)

    run(RULE)
    if named:
        with pytest.raises(ValueError, match=f"the code of Mine has changed in {named}"):
            run(RULE.replace(old, new))
    else:
        run(RULE.replace(old, new))
    assert len(performed) == 1


@pytest.mark.parametrize(
    "body",
    [
        "return settings.K",
        "return settings.vectorised(1)",
        "return self.held.K",
        "return getattr(settings, 'K')",
        "from settings import K; return K",
    ],
)
@pytest.mark.filterwarnings("ignore::yardsale_mesa.SlowRuleWarning")
def test_a_changed_constant_in_another_file_is_noticed(body, tmp_path, monkeypatch):
    def run(k):
        settings = types.ModuleType("settings")
        settings.__file__ = str(tmp_path / "settings.py")
        monkeypatch.setitem(sys.modules, "settings", settings)
        exec(f"import numpy\nK = {k}\nvectorised = numpy.vectorize(lambda x: K)", vars(settings))
        source = f"class Mine(Trader):\n held = {'settings' if 'held' in body else 0}\n"
        source += f" def win_probability(self, other):\n  {body}"
        exec(source, scope := {"__name__": "__main__", "Trader": Trader, "settings": settings})
        small({"n": 10, "agent_class": scope["Mine"]}, out=tmp_path)

    run(0.4)
    run(0.4)
    with pytest.raises(ValueError, match="the code of Mine has changed"):
        run(0.6)


class Scheduled(YardSaleModel):
    steps_taken = 0

    def __init__(self, schedule, shared=False, **kwargs):
        super().__init__(**kwargs)
        self.schedule, self.shared = schedule, shared

    def step(self):
        self.f = self.schedule.pop(self.mcs, self.f)
        Scheduled.steps_taken += self.shared
        super().step()


def test_runs_do_not_share_their_parameters():
    schedule = {10: 0.5}
    table = small({"n": 20, "schedule": schedule}, model_class=Scheduled, replicates=2)
    replayed = steady_state(Scheduled(schedule, n=20, rng=table["seed"][1]), **PROTOCOL)
    assert table["gini"][1] == replayed.gini


def test_runs_that_change_their_class_are_pointed_out():
    with pytest.warns(UserWarning, match="changed a global or a class attribute"):
        small({"n": 20, "schedule": {}, "shared": True}, model_class=Scheduled)


def test_a_full_disk_and_a_damaged_file_lose_only_their_own_runs(tmp_path, monkeypatch, performed):
    allowance = iter(range(4))

    def fsync(_):
        if next(allowance, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space left.*resume"):
            small(out=tmp_path)
    [victim, _, _] = (tmp_path / "runs").iterdir()
    victim.write_bytes(victim.read_bytes()[:500])
    performed.clear()
    with pytest.warns(UserWarning, match="was damaged"):
        table = small(out=tmp_path)
    assert len(performed) == 10
    assert_same(table, small())


class Fragile(Trader):
    def step(self):
        if self.model.f == 0.1 and self.model.lam == 1 and self.model.mcs == 30:
            self.wealth = -1.0


def test_a_failed_run_is_reported_and_the_others_stand(tmp_path):
    with pytest.warns(UserWarning, match="2 of 12 runs failed.*f=0.1, lam=1.*Fragile.step"):
        table = small(GRID | {"agent_class": Fragile}, out=tmp_path)
    failed = table["error"] != ""
    assert table["gini"].isna().tolist() == failed.tolist()
    assert table["gini"][~failed].tolist() == small()["gini"][~failed].tolist()
    assert len(read_sweep(tmp_path)) == 10


def test_a_run_that_kills_its_worker_does_not_take_the_others():
    class Deadly(YardSaleModel):
        def step(self):
            if self.f == 0.1:
                os._exit(1)
            super().step()

    with pytest.warns(UserWarning, match="1 of 3 runs failed.*crashed"):
        table = small({"n": 10, "f": [0, 0.1, 0.2]}, model_class=Deadly, workers=2)
    assert table["gini"].notna().tolist() == [True, False, True]


@pytest.mark.slow
def test_a_lasting_pool_serves_several_sweeps_and_is_replaced_if_it_crashes():
    here = os.getpid()

    def report(model):
        return {"process": os._exit(1) if model.f == 0.3 and os.getpid() != here else os.getpid()}

    with workers.choose(2).lasting() as pool:
        run = partial(sweep, experiment=report, workers=pool, progress=False)
        first, second = (run({"n": 10, "f": [0, 0.1, 0.2]}) for _ in range(2))
        assert {*first["process"], *second["process"]} <= pool.started[0]._processes.keys()
        with pytest.warns(UserWarning, match="1 of 3 runs failed.*crashed"):
            table = run({"n": 10, "f": [0, 0.3, 0.2]})
        assert table["process"].notna().tolist() == [True, False, True]
        assert run({"n": 10, "f": [0, 0.1]})["process"].notna().all()


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"f": [0.1, 0.7]}, {}, "f must be between"),
        ({"risk": [0.1, "unifrom"]}, {}, "unifrom"),
        ({"lamda": [0.1]}, {}, "Did you mean 'lam'"),
        ({"n": [10, 10**8]}, {}, "n must be between"),
        ({"f": []}, {}, "f has no values"),
        ({"f": [0.1, 0.1]}, {}, "a value twice"),
        ({"rng": [1, 2]}, {}, "seed= and replicates="),
        ({"n": 200, "risk": np.linspace(0, 1, 200)}, {}, "wrap it in a list"),
        ({}, {"replicates": 0}, "replicates must be"),
        ({}, {"workers": 0}, "workers must be"),
        ({}, {"interval": 0}, "interval must be"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(grid, options, message, tmp_path, performed):
    with pytest.raises((ValueError, TypeError), match=message):
        small(grid, out=tmp_path / "out", **options)
    assert not performed
    assert not (tmp_path / "out").exists()


LONG = {"n": 300, "f": [0, 0.1, 0.2, 0.3]}, {"replicates": 6, "burn_in": 100_000}


@pytest.fixture(scope="module")
def unbroken():
    return small(LONG[0], **LONG[1])


def wait_for_runs(folder, count):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("runs/*.npz"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_script_killed_and_resumed_equals_an_unbroken_one(tmp_path, unbroken):
    # No `if __name__ == "__main__"`, and a class of the script's own, as users write them.
    (tmp_path / "study.py").write_text(
        "from yardsale_mesa import Trader, sweep\n"
        "class Mine(Trader):\n def offer(self, other):\n  return self.risk * self.wealth\n"
        f"grid = {LONG[0]} | {{'agent_class': Mine}}\n"
        f"sweep(grid, seed=1, workers=2, out='out', **{PROTOCOL | LONG[1]})"
    )
    command = {"args": [sys.executable, "study.py"], "cwd": tmp_path}
    with psutil.Popen(**command) as script:
        wait_for_runs(tmp_path / "out", 3)
        children = script.children()
        script.kill()
    assert len(read_sweep(tmp_path / "out")) < 24
    subprocess.run(**command, check=True)
    assert all(not child.is_running() or child.status() == "zombie" for child in children)
    assert_same(read_sweep(tmp_path / "out")[unbroken.columns], unbroken)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(tmp_path, unbroken):
    from distributed import Client, LocalCluster

    from yardsale_mesa import cli

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        command = "sweep --n 300 --f 0:0.3:0.1 --replicates 6 --burn-in 100000"
        command += " --snapshots 5 --interval 20"
        rest = ["--seed", "1", "--out", str(tmp_path), "--scheduler", cluster.scheduler_address]
        status = thread.submit(cli.main, [*command.split(), *rest])
        wait_for_runs(tmp_path, 3)
        psutil.Process(victim).kill()
        assert len(list(tmp_path.glob("runs/*.npz"))) < 24
        assert status.result() == 0
    assert_same(read_sweep(tmp_path)[unbroken.columns], unbroken)
