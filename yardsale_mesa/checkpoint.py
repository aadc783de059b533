"""A model's whole state in one file. `docs/data.md` describes the format.

The file holds no code, and names classes only so that the caller's can be matched to them.
"""

import inspect
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from yardsale_mesa import checks, compat, starting, storage
from yardsale_mesa.agent_base import own_attributes
from yardsale_mesa.agents import Trader
from yardsale_mesa.collector import ArrayCollector
from yardsale_mesa.columns import ID, KIND
from yardsale_mesa.engine import streams
from yardsale_mesa.errors import warn
from yardsale_mesa.table import Table

FORMAT, VERSION = "yardsale_mesa checkpoint", 1
_GRAPHS = {cls.__name__: cls for cls in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)}
# What Mesa and we keep on a model, and that is stored in another way or not at all.
_MACHINERY = {
    *("random", "rng", "step", "steps", "seed", "datacollector", "subscribers", "data_registry"),
    *("_rng", "_seed", "_user_step", "_agents", "_agents_by_type", "_all_agents", "_time"),
    *("_simulator", "_event_list", "_event_generators", "_default_schedule", "_scenario"),
    *("_batch_context", "_suppress", "_table", "_order", "_network", "_newcomers"),
    *("_arguments", "_parameters", "_dynamics"),
}


def save(model: Any, path: storage.PathLike) -> None:
    table = model._settled()
    names = [cls.__name__ for cls in table.classes]
    if len(set(names)) < len(names):
        raise ValueError(f"agent classes need distinct names to be saved, got {names}")
    if not all(isinstance(stream, streams.Stream) for stream in (model.random, model.rng)):
        raise ValueError("model.rng or model.random was replaced: reseed with model.reset_rng()")
    left_out = ["scheduled events"] if compat.has_scheduled_events(model) else []

    def storable(values: dict[str, Any], label: str) -> dict[str, Any]:
        kept = {name: value for name, value in values.items() if storage.is_storable(value)}
        left_out.extend(label.format(name) for name in values if name not in kept)
        return kept

    attributes = {name: value for name, value in vars(model).items() if name not in _MACHINERY}
    content = {
        "model_class": type(model).__name__,
        "arguments": {k: v for k, v in model._arguments.items() if storage.is_storable(v)},
        "argument_names": list(model._arguments),
        "attributes": storable(attributes, "model.{}"),
        "seed": model.seed,
        "clock": [model.steps, compat.clock(model)],
        "streams": [model._dynamics.state, *map(streams.get_words, (model.random, model.rng))],
        "spare_bits": [model.rng.bit_generator.state[key] for key in ("has_uint32", "uinteger")],
        "classes": {cls.__name__: list(cls._columns) for cls in table.classes},
        "columns": {name: table.view(name) for name in table.arrays},
        "newcomers": {name: _plain(source) for name, source in model._newcomers.items()},
        "agent_attributes": [storable(own_attributes(a), "agent.{}") for a in table.agents]
        if table.instance_attributes
        else None,
        "positions": [agent.pos for agent in table.agents]
        if any(agent.pos is not None for agent in table.agents)
        else None,
        "network": _stored_graph(model.network, storable),
        "collector": None,
    }
    if isinstance(model.datacollector, ArrayCollector):
        content["collector"] = collected = model.datacollector.stored()
        collected["model_vars"] = storable(collected["model_vars"], "the reporter {}")
        collected["tables"] = storable(collected["tables"], "the table {}")
        collected["snapshots"] = [
            fields | {"arrays": storable(fields["arrays"], "the reporter {}")}
            for fields in collected["snapshots"]
        ]
    if (
        not isinstance(model.datacollector, ArrayCollector)
        or model.datacollector.agenttype_reporters
    ):
        left_out.append("the rows of Mesa's own collectors")
    try:
        storage.write_archive(path, FORMAT, VERSION, content)
    except storage.Unstorable as error:
        raise ValueError(
            f"a checkpoint cannot hold a node label of type {error}: relabel the nodes with "
            "numbers, strings or tuples, or use pickle"
        ) from None
    if left_out:
        warn(
            f"A checkpoint holds numbers, text and containers of them, so {path} leaves out: "
            f"{', '.join(dict.fromkeys(left_out))}. Set these again after loading, or use pickle."
        )


def _plain(source: Any) -> Any:
    return None if callable(source) else float(source) if isinstance(source, float) else source


def _stored_graph(graph: Any, storable: Any) -> dict[str, Any] | None:
    if graph is None:
        return None
    index = {node: k for k, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    return {
        "type": "Multi" * graph.is_multigraph() + "Di" * graph.is_directed() + "Graph",
        "nodes": list(graph),
        "node_data": [storable(dict(data), "the nodes' {}") for data in graph.nodes.values()],
        "edges": np.array([(index[u], index[v]) for u, v, _ in edges], int).reshape(-1, 2),
        "edge_data": [storable(dict(data), "the edges' {}") for *_, data in edges],
    }


def _restored_graph(stored: dict[str, Any] | None) -> Any:
    if stored is None:
        return None
    graph, nodes = _GRAPHS[stored["type"]](), stored["nodes"]
    graph.add_nodes_from(zip(nodes, stored["node_data"], strict=True))
    edges = zip(stored["edges"].tolist(), stored["edge_data"], strict=True)
    graph.add_edges_from((nodes[u], nodes[v], data) for (u, v), data in edges)
    return nx.freeze(graph)


def load(cls: Any, path: storage.PathLike, agent_class: Any, arguments: dict[str, Any]) -> Any:
    content = storage.read_archive(path, FORMAT, VERSION)
    try:
        saved_class, saved_agents = content["model_class"], dict(content["classes"])
        graph = _restored_graph(content["network"])
        _check_state(content)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise storage.damaged(path, FORMAT, error) from error
    if cls.__name__ != saved_class:
        raise ValueError(f"{path} holds a {saved_class}: open it with {saved_class}.load(path)")
    classes = _match_classes(path, saved_agents, content["columns"], agent_class)
    model = _construct(cls, content, classes, graph, arguments)
    _restore(model, content, classes, graph)
    return model


def _check_state(content: dict[str, Any]) -> None:
    """Compiled code trusts these sizes and indices."""
    columns = content["columns"]
    n = columns[ID].size
    if any(array.shape != (n,) for array in columns.values()):
        raise ValueError("its columns differ in length")
    if n:
        checks.values("wealth", columns["wealth"], n, 0)
        checks.values("class", columns[KIND], n, 0, len(content["classes"]) - 1)
    if [words.shape for words in content["streams"]] != [
        streams.meeting_state(0).shape,
        (4,),
        (4,),
    ]:
        raise ValueError("its random streams have the wrong size")


def _match_classes(
    path: storage.PathLike, saved: dict[str, list[str]], arrays: dict[str, np.ndarray], given: Any
) -> list[type[Trader]]:
    offered = given if isinstance(given, Iterable) else [given]
    known = {cls.__name__: cls for one in (Trader, *offered) for cls in starting.class_shares(one)}
    if missing := [name for name in saved if name not in known]:
        raise ValueError(
            f"{path} has agents of the classes {', '.join(missing)}, and a checkpoint holds no "
            f"code. Pass them: load(path, agent_class=[{', '.join(missing)}])"
        )
    for name, columns in saved.items():
        then = {column: arrays[column].dtype.name for column in columns}
        now = {column: np.dtype(c.kind).name for column, c in known[name]._columns.items()}
        if then != now:
            raise ValueError(
                f"{name} had the columns {then} when {path} was saved, and has {now} now. "
                "Pass the class as it was"
            )
    return [known[name] for name in saved]


def _construct(
    cls: Any, content: dict[str, Any], classes: list[Any], graph: Any, arguments: dict[str, Any]
) -> Any:
    """A subclass's constructor runs as it did before, to remake what the file cannot hold."""
    unstored = set(content["argument_names"]) - content["arguments"].keys()
    if extra := sorted(arguments.keys() - unstored):
        raise TypeError(f"load restores {', '.join(extra)} as saved: set it after loading instead")
    if not cls._has_own_init():
        return cls(n=2, rng=content["seed"])
    columns = content["columns"]
    stand_ins = {"network": graph, "agent_class": dict.fromkeys(classes, 1), "wealth": "equal"}
    keywords = {k: v for k, v in stand_ins.items() if k in content["argument_names"]}
    keywords |= content["arguments"] | arguments
    if "wealth" in keywords.keys() - content["arguments"].keys() - arguments.keys():
        keywords["wealth"] = np.ones(keywords.get("n") or columns[ID].size)
    lost = set(content["argument_names"]) - keywords.keys() - columns.keys()
    if lost := lost - {"rng", "seed", "scenario"}:
        raise ValueError(
            f"{cls.__name__} was built with {', '.join(sorted(lost))}, which a checkpoint cannot "
            f"hold. Pass it again: load(path, {min(lost)}=...)"
        )
    return cls(**keywords)


def _restore(model: Any, content: dict[str, Any], classes: list[Any], graph: Any) -> None:
    for agent in list(model.agents):
        model.deregister_agent(agent)
    model.agents_by_type.clear()
    model._table, model._network = Table(), graph
    model._arguments, model._newcomers = content["arguments"], content["newcomers"]
    model._arguments |= {k: _LOST for k in content["argument_names"] if k not in model._arguments}
    model._reseed(content["seed"])
    _set_attributes(model, content["attributes"])

    def construct(cls: Any) -> Any:
        if cls in needs_arguments:
            Trader.__init__(agent := cls.__new__(cls), model)
            return agent
        return cls(model)

    needs_arguments = [cls for cls in classes if not _takes_only_a_model(cls)]
    columns = content["columns"]
    values = {name: array for name, array in columns.items() if name not in (ID, KIND)}
    starting.build_agents(
        model, classes, columns[KIND], values, construct, content["positions"] or ()
    )
    # The constructors may have changed anything, so everything is set after them.
    table = model._table
    for name in table.column_names():
        table.view(name)[:] = columns[name]
    for agent, unique_id in zip(table.agents, columns[ID].tolist(), strict=True):
        agent.unique_id = unique_id
    for agent, own in zip(table.agents, content["agent_attributes"] or (), strict=False):
        vars(agent).update(own)
        table.note_attributes(own)
    _set_attributes(model, content["attributes"])
    model._dynamics.state[:], python_words, numpy_words = content["streams"]
    streams.set_words(model.random, python_words)
    streams.set_words(model.rng, numpy_words)
    spare = dict(zip(("has_uint32", "uinteger"), content["spare_bits"], strict=True))
    model.rng.bit_generator.state |= spare
    compat.set_clock(model, *content["clock"])
    if content["collector"] and isinstance(model.datacollector, ArrayCollector):
        model.datacollector.restore(model, content["collector"])


_LOST = Ellipsis  # an argument that was not storable, and so stays that way in the next file


def _set_attributes(model: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        parameter = model._parameters.get(name)
        vars(model)[name] = parameter.check(value) if parameter else value


def _takes_only_a_model(cls: type) -> bool:
    try:
        inspect.signature(cls).bind(None)
    except TypeError:
        return False
    return True
