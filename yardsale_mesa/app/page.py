"""The page that `yardsale serve` shows. Solara finds `Page` and `Layout` by name."""

from typing import Any

import solara

from yardsale_mesa import YardSaleModel
from yardsale_mesa.app.components import LiveEconomy

model_class: type[YardSaleModel] = YardSaleModel
model_params: dict[str, Any] = {}


@solara.component
def Page() -> None:
    solara.Title("Yard-Sale economy")
    LiveEconomy(model_class, model_params)


@solara.component
def Layout(children: list[Any]) -> Any:
    return solara.Div(children=children)
