"""Where to draw the nodes of any network."""

import math
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from yardsale_mesa import YardSaleModel
from yardsale_mesa.runtime.overview import Overview

SPRING_NODES = 400  # a spring layout takes quadratic time
CIRCLE_NODES = 150  # more would overlap


class NodeLayout:
    """A model's graph by rows of agents. Nodes keep their places when it is rewired."""

    def __init__(self) -> None:
        self._version = -1
        self._places: dict[Any, Any] = {}
        self._xy, self._directed = np.empty(0), False

    def forget_agents(self) -> None:
        self._version = -1

    def of(self, model: YardSaleModel) -> dict[str, Any] | None:
        overview = Overview(model)
        if (links := overview.links()) is None:
            return None
        if overview.version != self._version:  # only then, as changed links rebuild the graph
            graph = model.network
            if any(node not in self._places for node in graph):
                self._places = layout(graph)
            self._xy = np.array([self._places[agent.pos] for agent in overview.agents], np.float32)
            self._version, self._directed = overview.version, graph.is_directed()
        edges = links if self._directed else links[links[:, 0] < links[:, 1]]
        return {"title": "Network", "xy": self._xy, "edges": edges, "room": len(self._xy)}


def layout(graph: Any) -> dict[Any, Any]:
    """Places in the unit square: the nodes' own `pos`, or their names if those are points."""
    points = _as_points([pos for _, pos in graph.nodes(data="pos")])
    if points is None:
        points = _as_points(list(graph))
    if points is None and sum(graph.has_edge(*p) for p in pairwise(graph)) > 0.6 * len(graph):
        points = _coil(len(graph))
    if points is None:
        plain = nx.Graph(graph.edges())
        plain.add_nodes_from(graph)
        places: Any = _rings(plain)
        if len(graph) <= SPRING_NODES:
            places = nx.spring_layout(plain, pos=places, seed=0)
        points = np.array([places[node] for node in graph])
    low, high = points.min(axis=0), points.max(axis=0)
    points = (points - (low + high) / 2) / ((high - low).max() or 1) + 0.5
    return dict(zip(graph, points.tolist(), strict=True))


def _coil(n: int) -> np.ndarray:
    """For nodes in a chain: a circle, or a spiral if they are many."""
    steps = np.arange(n)
    if n <= CIRCLE_NODES:
        radius, angle = np.ones(n), math.tau * steps / n
    else:
        radius = np.sqrt(steps + 0.03 * n)
        angle = 2.8 * radius
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def _as_points(values: list[Any]) -> np.ndarray | None:
    try:
        points = np.array(values, float)
    except (TypeError, ValueError):
        return None
    return points if points.shape == (len(values), 2) and np.isfinite(points).all() else None


def _rings(graph: Any) -> dict[Any, tuple[float, float]]:
    """A disc, filled evenly by distance from the best-connected node, in linear time."""
    layers: list[list[Any]] = []
    for part in sorted(nx.connected_components(graph), key=len, reverse=True):
        for depth, layer in enumerate(nx.bfs_layers(graph, [max(part, key=graph.degree)])):
            if depth == len(layers):
                layers.append([])
            layers[depth] += layer
    places, inside = {}, 0
    for layer in layers:
        for k, node in enumerate(layer):
            radius = math.sqrt(inside + len(layer) * (k * 0.6180339887 % 1))
            angle = math.tau * (k + 0.5) / len(layer)
            places[node] = radius * math.cos(angle), radius * math.sin(angle)
        inside += len(layer)
    return places
