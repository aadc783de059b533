"""What the browser needs to draw a model. Every figure is worked out here, in full precision."""

import math
import reprlib
from collections import deque
from functools import cache, lru_cache
from itertools import islice
from typing import Any

import mesa
import numpy as np

from yardsale_mesa.app.charts import maps, node_layout
from yardsale_mesa.app.charts.series import Series
from yardsale_mesa.metrics import inequality
from yardsale_mesa.numerics.sorting import sorted_copy
from yardsale_mesa.population.economies import real_economies
from yardsale_mesa.runtime.overview import Overview

LORENZ_POINTS = 200
SHOWN_ITEMS = 6


def _ranks(wealth: np.ndarray) -> np.ndarray:
    """0 for the poorest."""
    ranks = np.empty(wealth.size, np.uint32)
    ranks[np.argsort(wealth)] = np.arange(wealth.size)
    return ranks


@lru_cache(maxsize=16)
def _rows_to_show(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the Lorenz curve, closer together among the richest, where it turns; and the quartiles."""
    curve = np.unique(np.round((1 - np.linspace(0, 1, LORENZ_POINTS) ** 2) * n).astype(int))
    return curve, np.round(np.linspace(0, n - 1, 5 if n else 0)).astype(int)


def summary(model: Any) -> dict[str, Any]:
    """What is undefined is NaN, as the Gini is unless the total is positive."""
    overview = Overview(model)
    wealth = np.array(overview.wealth)  # a copy: under SolaraViz, another thread may be stepping
    if not (is_finite := np.isfinite(wealth)).all():
        wealth[~is_finite] = math.nan
    ordered, (curve, quartiles) = sorted_copy(wealth), _rows_to_show(wealth.size)
    total, count = float(np.add.reduce(ordered)), wealth.size or math.nan
    active = overview.active if overview.is_papers else wealth > 0
    stats = {
        "MCS": overview.mcs,
        "Gini": math.nan,
        "ActiveFraction": int(np.count_nonzero(active)) / count,
        **dict.fromkeys(("Top1Share", "Top10Share", "Bottom50Share"), math.nan),
        "DebtFraction": int(ordered.searchsorted(0)) / count,
    }
    lorenz = {"people": np.empty(0), "owned": np.empty(0)}
    if 0 < total < math.inf:
        people, owned = inequality.lorenz_of_sorted(ordered)
        stats |= {"Gini": inequality.gini_of_sorted(ordered.copy()), **shares(people, owned)}
        lorenz = {"people": people[curve], "owned": owned[curve]}
    typical, broke = 1.0, ~active
    if not overview.is_papers:
        stats["People"], broke = wealth.size, wealth == 0
    if own_units := not overview.rescales:
        stats["MeanWealth"] = total / count
        typical = float(np.abs(wealth[is_finite]).sum()) / count
    return {
        "stats": stats,
        "wealth": wealth,
        "isPapers": overview.is_papers,
        "ownUnits": own_units,
        "typical": typical if 0 < typical < math.inf else 1.0,  # sets the scales
        "quartiles": ordered[quartiles],
        "bankrupt": broke.astype(np.uint8),
        "lorenz": lorenz,
    }


def shares(people: np.ndarray, owned: np.ndarray) -> dict[str, float]:
    """From a Lorenz curve."""
    half, most, nearly_all = np.interp([0.5, 0.9, 0.99], people, owned).tolist()
    return {"Top1Share": 1 - nearly_all, "Top10Share": 1 - most, "Bottom50Share": half}


@cache
def real() -> dict[str, dict[str, Any]]:
    """The real economies that a Lorenz curve can be laid over."""
    found = {}
    for key, economy in real_economies().items():
        people, owned = economy.lorenz()
        curve = {"people": people, "owned": owned, "Gini": economy.gini, **shares(people, owned)}
        found[key] = {"key": key, "title": economy.title, "credit": economy.credit, **curve}
    return found


class AgentView:
    """The agents one by one, their places, and the history of the one that is followed."""

    def __init__(self, model: Any) -> None:
        self.model, self._overview = model, Overview(model)
        wealth, self._first_ids = self._overview.wealth, self._overview.ids.copy()
        self._first_ranks = _ranks(wealth) if self._overview.mcs == 0 else None
        self._started_equal = bool((wealth == wealth[:1]).all())
        self._network, self._space = node_layout.NodeLayout(), maps.SpaceMap()
        self._followed: int | None = None
        self._history = Series()

    def look_at(self, model: Any) -> None:
        """Another moment of the same run."""
        self.model, self._overview, self._history = model, Overview(model), Series()
        self._network.forget_agents()

    def follow(self, unique_id: int | None) -> None:
        if unique_id != self._followed:
            self._followed, self._history = unique_id, Series()

    def draw(self, wealth: np.ndarray) -> dict[str, Any]:
        model, overview = self.model, self._overview
        ids, degrees, is_papers = overview.ids, overview.degrees(), overview.is_papers
        if not np.array_equal(ids, self._first_ids):
            self._first_ranks = None
        return {
            "agents": {
                "ids": ids.astype(np.float64),
                "kind": overview.kinds.astype(np.uint16),
                "classes": tuple(cls.__name__ for cls in overview.classes),
                "risk": model.risk.astype(np.float32) if is_papers else None,
                "rank": _ranks(wealth),
                "firstRank": self._first_ranks,
                "startedEqual": self._started_equal,
                "degree": None if degrees is None else degrees.astype(np.uint32),
                "map": self._network.of(model)
                if is_papers
                else self._space.of(model, overview.agents),
            },
            "followed": self._describe(ids, wealth, degrees),
        }

    def _describe(
        self, ids: np.ndarray, wealth: np.ndarray, degrees: np.ndarray | None
    ) -> dict[str, Any] | None:
        if self._followed is None or not (rows := np.flatnonzero(ids == self._followed)).size:
            return None
        overview, row = self._overview, int(rows[0])
        agent = overview.agents[row]
        self._history.record({"MCS": overview.mcs, "wealth": wealth[row]})
        values = overview.values_of(agent)
        values["richer than"] = f"{np.count_nonzero(wealth < wealth[row]):,}"
        if degrees is not None:
            values["neighbours"] = degrees[row]
        return {
            "id": self._followed,
            "row": row,
            "title": f"{type(agent).__name__} {self._followed}",
            "active": not overview.is_papers or bool(agent.active),
            "values": [[name, _text(value)] for name, value in values.items() if name[0] != "_"],
            "mcs": self._history["MCS"],
            "wealth": self._history["wealth"],
        }


def _text(value: Any, depth: int = 0) -> str:
    """Short, whatever an agent holds."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, mesa.Agent):
        return f"{type(value).__name__} {value.unique_id}"
    if isinstance(value, list | tuple | deque) or (isinstance(value, np.ndarray) and value.ndim):
        items = [_text(item, depth + 1) for item in islice(value, SHOWN_ITEMS if depth < 2 else 0)]
        return f"[{', '.join(items + ['…'] * (len(value) > len(items)))}]"
    if type(value).__repr__ is object.__repr__:
        return type(value).__name__
    return value[:40] if isinstance(value, str) else reprlib.repr(value)
