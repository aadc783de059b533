"""Where an `Economy`'s people are: on a grid, a network or a plane. `static/map.js` draws it."""

import math
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from mesa.discrete_space import DiscreteSpace, Grid, HexGrid, VoronoiGrid

from yardsale_mesa.app.charts.node_layout import layout

_NOWHERE = (math.nan, math.nan)
_GOLDEN_ANGLE = 2.399963


class SpaceMap:
    """Nodes keep their places when a network is rewired."""

    def __init__(self) -> None:
        self._places: dict[Any, Any] = {}

    def of(self, model: Any, people: Sequence[Any]) -> dict[str, Any] | None:
        """Of the first space in the model that holds any of them."""
        for space in list(vars(model).values()):
            found = self._on_network(space, people) or _on_plane(space, people)
            if found and np.isfinite(found["xy"]).any():
                return found
        return None

    def _on_network(self, space: Any, people: Sequence[Any]) -> dict[str, Any] | None:
        graph = getattr(space, "G", None) if _is_mesas(space) else space
        if not isinstance(graph, nx.Graph) or not graph:
            return None
        rows = {node: row for row, node in enumerate(graph)}
        at = np.array([rows.get(p, rows.get(_address(p, space), -1)) for p in people], int)
        if (at < 0).all():
            return None
        if any(node not in self._places for node in graph):
            self._places = layout(graph)
        nodes = np.array([self._places[node] for node in graph], np.float32)
        edges = np.array([(rows[a], rows[b]) for a, b in graph.edges()], np.uint32)
        xy = np.where(at[:, None] < 0, np.nan, nodes[at])
        return _spread(xy, 0.7 / math.sqrt(len(nodes))) | {
            "title": "Network",
            "nodes": nodes,
            "edges": edges,
            "at": at.astype(np.float64),
            "room": len(nodes),
        }


def _is_mesas(space: Any) -> bool:
    bases = (base for base in type(space).__mro__ if base.__module__.startswith("mesa."))
    return any(base.__module__.endswith("space") or base is DiscreteSpace for base in bases)


def _address(person: Any, space: Any) -> Any:
    """Its node or coordinates in this space, or None."""
    if isinstance(space, DiscreteSpace):
        cell = getattr(person, "cell", None)
        is_here = cell is not None and space._cells.get(cell.coordinate) is cell
        return cell.coordinate if cell is not None and is_here else None
    place = getattr(person, "position", None) if _is_mesas(space) else None
    place = getattr(person, "pos", None) if place is None else place
    return tuple(place) if isinstance(place, list | np.ndarray) else place


def _on_plane(space: Any, people: Sequence[Any]) -> dict[str, Any] | None:
    """A third dimension is left out."""
    if not (_is_mesas(space) and people):
        return None
    places = [_address(person, space) for person in people]
    if isinstance(space, VoronoiGrid):
        centres = np.array(space.centroids_coordinates, float)
        places = [None if place is None else tuple(centres[place]) for place in places]
        low, high = centres.min(axis=0), centres.max(axis=0)
        corner, size, cells = low - 0.05 * (high - low), 1.1 * (high - low), len(centres)
    elif isinstance(space, Grid) or hasattr(space, "coord_iter"):  # the second is mesa.space's
        sides = space.dimensions if isinstance(space, Grid) else (space.width, space.height)
        corner, size = np.full(2, -0.5), np.array([*sides, 1][:2], float)
        cells = int(size.prod())
    elif hasattr(space, "x_min"):
        corner, size = np.array([space.x_min, space.y_min]), np.array([space.width, space.height])
        cells = 0
    else:
        return None
    points = [(*place, 0)[:2] if isinstance(place, tuple) else _NOWHERE for place in places]
    xy, is_square = np.array(points, float) - corner, corner[0] == -0.5 and cells == size.prod()
    if isinstance(space, HexGrid):
        xy[:, 0] += 0.5 * (xy[:, 1] % 2 < 1)  # Mesa sets the even rows half a cell to the right
        size[0], is_square = size[0] + 0.5, False
    room = cells or 4 * len(people)
    return _spread(xy, math.sqrt(size.prod() / room)) | {
        "title": "Grid" if cells else "Map",
        "size": size.tolist(),
        "squares": bool(is_square),
        "room": room,
    }


def _spread(xy: np.ndarray, width: float) -> dict[str, np.ndarray]:
    """Those who share a place stand around its middle, within so wide a cell."""
    _, place, crowds = np.unique(xy @ [1, 1j], return_inverse=True, return_counts=True)
    order, turn, crowding = np.argsort(place, kind="stable"), np.empty(len(xy)), crowds[place]
    turn[order] = np.arange(len(xy)) - (crowds.cumsum() - crowds)[place[order]]
    is_few = crowding <= 6  # a ring, and for more a sunflower
    angle = np.where(is_few, math.tau * turn / crowding + 0.8, _GOLDEN_ANGLE * turn)
    radius = width * np.where(is_few, 0.28 * (crowding > 1), 0.4 * np.sqrt((turn + 0.5) / crowding))
    xy = xy + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return {"xy": xy.astype(np.float32), "crowding": crowding.astype(np.uint32)}
