"""Who can meet whom. An agent's node is its `pos`, as in Mesa's own NetworkGrid."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np

from yardsale_mesa.engine.runner import EVERYONE, Adjacency


def check(graph: Any) -> None:
    if graph is not None and not isinstance(graph, nx.Graph):
        raise TypeError(
            f"network must be a NetworkX graph, got a {type(graph).__name__}. "
            "In batch_run, wrap the graph in a list"
        )


def frozen_copy(graph: Any) -> Any:
    """Frozen, because compiled code would not notice a change to the graph."""
    check(graph)
    return None if graph is None else nx.freeze(graph.copy())


def place(agents: Sequence[Any], graph: Any) -> None:
    if len(graph) != len(agents):
        raise ValueError(f"network has {len(graph)} nodes, but there are {len(agents)} agents")
    for agent, node in zip(agents, graph, strict=True):
        agent.pos = node


def adjacency(agents: Sequence[Any], graph: Any) -> Adjacency:
    """Each agent's distinct neighbours, less itself and nodes that have no agent."""
    if graph is None:
        return EVERYONE
    rows: dict[Any, int] = {}
    for row, agent in enumerate(agents):
        if agent.pos not in graph or agent.pos in rows:
            raise ValueError(
                f"agent {agent.unique_id} needs a node of model.network to itself, but its pos "
                f"is {agent.pos!r}. Set agent.pos to a free node, after assigning a graph with one"
            )
        rows[agent.pos] = row
    # Sorted, so that results do not depend on the order in which edges were added.
    lists = [sorted(rows[v] for v in graph.adj[u] if v in rows and v != u) for u in rows]
    offsets = np.cumsum([0, *map(len, lists)]).astype(np.uint64)
    return offsets, np.fromiter(chain.from_iterable(lists), np.uint32, int(offsets[-1]))
