"""The four charts in Mesa's stock page."""

import solara
from mesa.visualization import SolaraViz

from yardsale_mesa import YardSaleModel
from yardsale_mesa.app import AgentChart, DistributionChart, LorenzChart, TimeChart

PARAMETERS = {"n": 500, "f": 0.1, "mcs_per_step": 50, "rng": 1}


@solara.component
def Page():
    model = solara.use_memo(lambda: YardSaleModel(**PARAMETERS), [])
    charts = [AgentChart, TimeChart, DistributionChart, LorenzChart]
    SolaraViz(model, components=charts, model_params=PARAMETERS)
