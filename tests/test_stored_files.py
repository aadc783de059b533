"""Files that released versions wrote. They have to open for good: never regenerate them."""

import shutil
from pathlib import Path

import pytest

from yardsale_mesa import YardSaleModel, read_sweep, sweep
from yardsale_mesa.rules import AdaptiveRisk, Saving

STORED = Path(__file__).with_name("stored")


def test_a_version_1_checkpoint_opens_whole_and_goes_on_as_it_would_have():
    model = YardSaleModel.load(STORED / "checkpoint_1.npz", [AdaptiveRisk, Saving])
    assert (model.mcs, model.steps, model.seed, model.adaptation) == (6, 2, 5, 0.2)
    assert model.network.number_of_edges() == 12
    assert model.datacollector.get_agent_history().shape == (3, 9)
    model.step()
    assert model.wealth[0] == 0.8388714231176863
    assert model.datacollector.get_model_vars_dataframe()["MCS"].tolist() == [0, 3, 6, 9]


@pytest.mark.filterwarnings("ignore::yardsale_mesa.NotStationaryWarning")
def test_a_version_1_sweep_opens_whole_and_resumes(tmp_path):
    out = shutil.copytree(STORED / "sweep_1", tmp_path / "sweep")
    stored = read_sweep(out)
    assert stored["gini"].tolist() == [0.4115645885856319, 0.3067343788683697]
    assert stored["result"][0].wealth_by_rank.sum() == pytest.approx(10)
    table = sweep({"n": 10, "f": [0, 0.2, 0.4]}, burn_in=5, snapshots=3, interval=2, out=out)
    assert table["gini"].tolist()[:2] == stored["gini"].tolist()
    assert len(read_sweep(out)) == 3
