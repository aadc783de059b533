import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from yardsale_mesa import YardSaleModel, read_sweep, rules, steady_state
from yardsale_mesa.experiments.paper.claims import _clearly_above, deepest_dip
from yardsale_mesa.experiments.paper.study import Point
from yardsale_mesa.metrics import Distribution

pytestmark = pytest.mark.filterwarnings("ignore::yardsale_mesa.NotStationaryWarning")
SHORT = " --burn-in 40 --snapshots 5 --interval 10"


def test_run_prints_and_writes_what_the_library_computes(yardsale, tmp_path):
    printed = yardsale("run --n 50 --f 0.3 --risk uniform --seed 4 --json --out out" + SHORT)
    model = YardSaleModel(n=50, f=0.3, risk="uniform", rng=4)
    expected, record = steady_state(model, 40, 5, 10), json.loads(printed.out)
    scalars = {k: None if v != v else v for k, v in expected.scalars().items()}  # JSON has no NaN
    assert {name: record[name] for name in scalars} == scalars
    assert record == json.loads((tmp_path / "out/run.json").read_text())
    assert (record["seed"], record["parameters"]["risk"], record["parameters"]["lam"]) == (
        4,
        "uniform",
        0.2,
    )
    assert {"mesa", "numba", "yardsale_mesa"} <= record["versions"].keys()
    pd.testing.assert_frame_equal(pd.read_csv("out/series.csv"), expected.series)
    assert YardSaleModel.load("out/checkpoint.npz").wealth.tolist() == model.wealth.tolist()
    assert (tmp_path / "out/figure.png").read_bytes().startswith(b"\x89PNG")
    assert (
        f"{expected.gini:.4f} ±"
        in yardsale("run --n 50 --f 0.3 --risk uniform --seed 4" + SHORT).out
    )


def test_rules_and_models_by_name_file_and_module(yardsale, tmp_path):
    (tmp_path / "my_levy.py").write_text(
        "from yardsale_mesa import Trader, YardSaleModel\n"
        "print('hello')\n"
        "class Payer(Trader):\n"
        " def step(self):\n  self.wealth += self.model.levy * (1 - self.wealth)\n"
        "class State(YardSaleModel):\n"
        " def __init__(self, percent=0, **keywords):\n"
        "  super().__init__(agent_class=Payer, **keywords)\n  self.levy = percent / 100\n"
    )
    ginis = {
        json.loads(yardsale(f"run --n 30 --seed 1 --json {options}" + SHORT).out)["gini"]
        for options in (
            "--agent flat-tax --set tax_rate=0.25",
            "--agent yardsale_mesa.rules:FlatTax --set tax_rate=0.25",
            "--agent my_levy.py:Payer --set levy=0.25",
            "--model my_levy.py:State --set percent=25",
        )
    }
    model = YardSaleModel(n=30, agent_class=rules.FlatTax, tax_rate=0.25, rng=1)
    assert ginis == {steady_state(model, 40, 5, 10).gini}
    mixed = json.loads(
        yardsale("run --n 20 --json --agent saving=0.25 --agent trader=0.75" + SHORT).out
    )
    assert mixed["parameters"]["agents"] == {"Saving": 5, "Trader": 15}


def test_sweep_reads_ranges_and_writes_its_table(yardsale, tmp_path):
    command = (
        "sweep --n 20 --f 0:0.3:0.1 --risk 0.1,uniform --replicates 2 --workers 1 --out out --json"
    )
    first = json.loads(yardsale(command + SHORT).out)
    table = pd.read_csv("out/summary.csv")
    assert table["f"].unique().tolist() == [0, 0.1, 0.2, 0.3]
    assert table["gini"].tolist() == pytest.approx([run["gini"] for run in first["runs"]])
    assert (tmp_path / "out/figure.png").exists()
    assert json.loads(yardsale(command + SHORT).out) == first


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run --f 0.7", "f must be between 0 and 0.5, got 0.7"),
        ("run --f nan", "f must be"),
        ("run --n many", "n must be a number, got 'many'"),
        ("run --n 20000000", "10,000,000"),
        ("run --lamda 0.2", "Did you mean '--lam'"),
        ("run --snapshots 0", "snapshots must be"),
        ("run --seed -1", "must be"),
        ("run --set rate", "NAME=VALUE"),
        ("run --agent flat-tax --set taxrate=0.1", "Did you mean 'tax_rate'"),
        ("run --agent savings", "Did you mean 'saving'"),
        ("run --agent nowhere.py:Rule", "there is no file"),
        ("run --agent broken.py:Rule", "line 1"),
        ("run --agent json:Rule", "no subclass of Trader named Rule"),
        ("run --out broken.py/out", "cannot write to the folder"),
        ("sweep --f 0.5:0:0.1", "START:STOP:STEP"),
        ("sweep --f 0:1:0.1", "f must be between"),
        ("reproduce", "--out"),
    ],
)
def test_bad_input_gets_one_line_and_no_traceback(command, message, yardsale, tmp_path):
    (tmp_path / "broken.py").write_text("class Rule(:\n")
    printed = yardsale(command, status=2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_reproduce_makes_fifteen_panels_from_one_run_of_each_point(workers, yardsale, tmp_path):
    printed = yardsale(f"reproduce --out paper --n 50 --workers {workers}" + SHORT)
    data = {k: pd.read_csv(f"paper/figure{k}.csv") for k in range(1, 9)}
    assert [table["panel"].nunique() for table in data.values()] == [1, 3, 2, 1, 3, 2, 1, 2]
    assert len(list(tmp_path.glob("paper/figure?.p[nd][gf]"))) == 16
    runs = read_sweep("paper/sweep")
    assert len(runs) == 8 * 7 * 2
    assert sorted(data[8]["gini"]) == pytest.approx(sorted(runs["gini"]))
    assert data[2].groupby(["panel", "f", "lam"])[
        "share_of_agents"
    ].sum().tolist() == pytest.approx([1] * 14)
    # After 90 MCS growth has not told yet, so the report has to say that its claim fails.
    assert "FAILS  With fixed risk, Gini rises with lam" in printed.out
    report = (tmp_path / "paper/report.md").read_text()
    assert "rises with lam | **Fails**" in report
    assert "falls as f rises | Holds" in report


def test_a_dip_is_measured_from_the_lower_peak():
    def dip(*shares):
        return deepest_dip(Distribution(10.0 ** np.arange(len(shares) + 1), np.array(shares), 0))

    assert dip(0.1, 0.2, 0.15, 0.4, 0.1) == pytest.approx((0.25, 10**2.5))
    assert dip(0.001, 0, 0.2, 0.4, 0.1)[0] == 0


def test_a_sweep_prints_the_means_of_its_replicates(yardsale):
    command = "sweep --n 20 --f 0.3,0.4 --risk 0.5 --replicates 2 --precision 0.05 --workers 1"
    printed = yardsale(command + " --out out").out.splitlines()
    means = pd.read_csv("out/summary.csv").groupby("f")["gini"].mean().tolist()
    assert [line.split()[4] for line in printed[1:3]] == [f"{mean:.4f}" for mean in means]
    assert pd.read_csv("out/points.csv")["gini"].tolist() == pytest.approx(means)


def test_a_verdict_rests_on_the_scatter_of_the_differences():
    def point(*ginis):
        return Point([SimpleNamespace(gini=gini, gini_error=0.001) for gini in ginis])

    assert point(0.4, 0.5, 0.6).gini_error == pytest.approx(0.1 / 3**0.5)
    assert _clearly_above(point(0.41, 0.51, 0.61), point(0.4, 0.5, 0.6))
    assert not _clearly_above(point(0.61, 0.51, 0.41), point(0.4, 0.5, 0.6))
