"""The seed and the first population, from the model's keywords."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from yardsale_mesa import checks, pickles
from yardsale_mesa.agents import Trader
from yardsale_mesa.engine.streams import seed_sequence
from yardsale_mesa.errors import warn
from yardsale_mesa.runtime.building import keywords, network, pairing, rescaling
from yardsale_mesa.state.columns import Column
from yardsale_mesa.state.garbage import collector_paused
from yardsale_mesa.state.model_state import PaperModel, state_of
from yardsale_mesa.state.table import MAX_AGENTS

Values = float | str | Sequence[float] | np.ndarray | Callable[[np.random.Generator, int], Any]

DEFAULT_N = 2500
_NAMED: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "uniform": lambda rng, n: rng.random(n),
    "grid": lambda rng, n: (np.arange(n) + 0.5) / n,
    "equal": lambda rng, n: np.ones(n),
}


class _Default(float):
    """A default that can be told from the same number given on purpose."""

    def __reduce__(self) -> tuple[Any, ...]:
        return pickles.reduced("default", float(self))


pickles.register("default", _Default)
DEFAULT_RISK = _Default(Trader.risk.default)


def populate(model: PaperModel, n: Any, agent_class: Any, graph: Any, /, **given: Any) -> None:
    shares = class_shares(agent_class)
    pairing.apply(model, list(shares), given)
    rescaling.apply(model, list(shares), given)
    columns = keywords.apply(model, list(shares), given)
    if n is None and graph is None and np.ndim(columns["wealth"]) == 0:
        state_of(model).default_agents = DEFAULT_N
    if callable(graph):
        graph = _draw_network(graph, _size(n, columns["wealth"], None), model.seed)
    n = _size(n, columns["wealth"], graph)
    state = state_of(model)
    shapes = {name: column.shape for cls in shares for name, column in cls._columns.items()}
    state.newcomers = {
        k: v for k, v in columns.items() if k != "wealth" and np.shape(v) in ((), shapes[k])
    }
    state.network = network.frozen_copy(graph)
    if graph is not None and any(np.shape(values)[:1] == (n,) for values in columns.values()):
        network.check_labels(graph)  # else the agents are alike, or drawn at random
    if n == 0:
        return _leave_empty(model, columns)
    classes = list(shares)
    kinds = assign_classes(shares, n, model.seed)
    values = _starting_values(classes, kinds, columns, model.seed)
    start = values["wealth"]
    drawn = np.array([_is_uniform(columns["wealth"]) and not c.wealth.overrides for c in classes])
    if state.rescale:
        values["wealth"] = _to_mean_one(start)
    elif (rows := drawn[kinds]).any():  # "uniform" names no amounts, and has the mean 1
        start[rows] = _to_mean_one(start[rows])
    build_agents(model, classes, kinds, values, lambda cls: cls(model), list(graph or ()))
    if is_by_agents := not np.array_equal(model.wealth, values["wealth"]):  # in their __init__
        start = model.wealth.copy()
        model.wealth = _to_mean_one(start) if state.rescale else start
    if state.rescale and (is_by_agents or not drawn.all()):
        rescaling.check_start(model, float((start / n).sum()), is_by_agents)


def _draw_network(make: Callable[..., Any], n: int, seed: int) -> Any:
    if n == 0:
        raise ValueError("with n=0 there is no size for the network's function: give a graph")
    graph = make(stream(seed, "network"), n)
    if graph is None:
        raise TypeError("the network's function must return a NetworkX graph, got None")
    return graph


def _leave_empty(model: PaperModel, columns: Mapping[str, Any]) -> None:
    """For a subclass that creates its own agents. They start as newcomers do."""
    for name, given in columns.items():
        if (name not in state_of(model).newcomers and np.ndim(given)) or (
            name == "wealth" and not isinstance(given, str)
        ):
            raise ValueError(f"n=0 leaves the agents to you: give each its {name} as you create it")
    for name, column in Trader._columns.items():
        draw(column, columns[name], stream(0, name), 1)
        state_of(model).table.add_column(column)


def build_agents(
    model: PaperModel,
    classes: Sequence[type],
    kinds: np.ndarray,
    values: Mapping[str, np.ndarray],
    construct: Callable[[Any], Any],
    nodes: Sequence[Any],
) -> None:
    """Fill the arrays first, so that each agent's `__init__` finds its starting values."""
    table = state_of(model).table
    table.reserve(kinds.size)
    for cls in classes:
        adopt(model, cls)
        table.kind_of(cls)
    for name, array in values.items():
        if name in table.arrays:
            table.arrays[name][: kinds.size] = array
    table.prefilled, table.unsettled = kinds.size, False
    with collector_paused():
        for row, kind in enumerate(kinds.tolist()):
            agent = construct(classes[kind])
            if len(table.agents) <= row:
                raise TypeError(
                    f"{type(agent).__name__}.__init__ must call super().__init__(model)"
                )
            if nodes:
                agent.pos = nodes[row]
    table.prefilled, table.unsettled = 0, len(classes) > 1


def adopt(model: PaperModel, cls: type) -> None:
    """When a class first gets an agent."""
    keywords.adopt_parameters(model, cls)
    pairing.check_choosers(model, cls)


def for_newcomer(model: PaperModel, column: Column[Any]) -> Any:
    """The starting value of an agent that joins later: as the first ones got theirs."""
    own = _own_start(column)
    given = own if column.overrides else state_of(model).newcomers.get(column.name, own)
    if given is None:
        given = own
        warn(
            f"The first agents' {column.name} came from a function, which the checkpoint could "
            "not hold. New agents get their class's default, unless you give them a value."
        )
    if isinstance(given, str) and given == "grid":
        given = "uniform"
    return draw(column, given, model.rng, 1)[0]


def class_shares(agent_class: Any, base: type = Trader) -> dict[Any, float]:
    pairs = agent_class.items() if isinstance(agent_class, Mapping) else [(agent_class, 1)]
    for cls, share in pairs:
        if not (isinstance(cls, type) and issubclass(cls, base)):
            raise TypeError(
                f"agent_class must be a subclass of {base.__name__}, or a mapping from subclasses "
                f"to shares, got {cls!r}"
            )
        checks.number(f"the share of {cls.__name__}", share, 0)
    shares = dict(pairs)
    total = sum(shares.values())
    in_parts = total > 0 and all(isinstance(share, int) for share in shares.values())
    if not (in_parts or math.isclose(total, 1, abs_tol=1e-6)):
        raise ValueError(
            f"the shares in agent_class must add up to 1, or be whole parts, got {total:g}"
        )
    return {cls: share / total for cls, share in shares.items()}


def assign_classes(shares: Mapping[type[Trader], float], n: int, seed: int) -> np.ndarray:
    """Counts by largest remainder. Shuffled, so that class is independent of node and wealth."""
    exact = np.array(list(shares.values())) * n
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: n - counts.sum()]] += 1
    for cls, share, count in zip(shares, exact, counts, strict=True):
        if share > 0 and count == 0:
            raise ValueError(f"the share of {cls.__name__} comes to no agent at n={n}: raise it")
    kinds = np.repeat(np.arange(len(shares)), counts)
    return stream(seed, "classes").permutation(kinds) if len(shares) > 1 else kinds


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng(seed_sequence(seed, purpose))


def _size(n: Any, wealth: Any, graph: Any) -> int:
    network.check(graph)
    if isinstance(n, numbers.Real) and n == 0 and not isinstance(n, bool):
        return 0
    sizes = {}
    if n is not None:
        sizes["n is {}"] = checks.whole("n", n, 2, MAX_AGENTS)
    if hasattr(wealth, "__len__") and not isinstance(wealth, str):
        sizes["wealth has {} values"] = checks.values("wealth", wealth).size
    if graph is not None:
        sizes["network has {} nodes"] = len(graph)
    facts = " and ".join(text.format(size) for text, size in sizes.items())
    if len(set(sizes.values())) > 1:
        raise ValueError(f"{facts}: they must agree, and n can be left out")
    size = next(iter(sizes.values()), DEFAULT_N)
    if not 2 <= size <= MAX_AGENTS:
        raise ValueError(f"n must be between 2 and {MAX_AGENTS:,}, but {facts}")
    return size


def _starting_values(
    classes: Sequence[type[Trader]], kinds: np.ndarray, given: Mapping[str, Any], seed: int
) -> dict[str, np.ndarray]:
    """A keyword sets a column, except in classes that redeclare it while others do not."""
    values: dict[str, np.ndarray] = {}
    for name in dict.fromkeys(name for cls in classes for name in cls._columns):
        owners = {k: cls._columns[name] for k, cls in enumerate(classes) if name in cls._columns}
        keyword = given.get(name, owners)
        on_purpose = keyword is not DEFAULT_RISK and not (name == "wealth" and _is_uniform(keyword))
        all_redeclare = all(column.overrides for column in owners.values())
        drawn: dict[int, np.ndarray] = {}
        for kind, column in owners.items():
            use_keyword = name in given and (not column.overrides or (all_redeclare and on_purpose))
            source = keyword if use_keyword else _own_start(column)
            if id(source) not in drawn:
                drawn[id(source)] = draw(
                    _loosest(owners.values()), source, stream(seed, f"start {name}"), kinds.size
                )
            array = values.setdefault(name, np.zeros((kinds.size, *column.shape), column.kind))
            array[kinds == kind] = own = drawn[id(source)][kinds == kind]
            if column.limits and own.size:
                checks.values(name, own, None, *column.limits)
    return values


def _loosest(columns: Iterable[Column[Any]]) -> Column[Any]:
    """Values are drawn for all classes at once. Each class's own limits are checked afterwards."""
    return min(columns, key=lambda c: (c.limits[0], -c.limits[1]) if c.limits else (-math.inf,) * 2)


def _own_start(column: Column[Any]) -> Any:
    return column.default if column.initial is None else column.initial


def _is_uniform(given: Any) -> bool:
    return isinstance(given, str) and given == "uniform"


def draw(column: Column[Any], given: Any, rng: np.random.Generator, n: int) -> np.ndarray:
    if isinstance(given, str):
        names = ["uniform", "equal" if column.name == "wealth" else "grid"]
        if given not in names:
            raise ValueError(
                f"{column.name} must be numbers, a function of (rng, n), {names[0]!r} or "
                f"{names[1]!r}, got {given!r}"
            )
        if column.shape and given == "uniform":
            return column.convert_all(rng.random((n, *column.shape)), n)
        given = _NAMED[given]
    if callable(given):
        return column.convert_all(given(rng, n), n)
    if hasattr(given, "__len__") or column.shape:
        return column.convert_all(given, n)
    if column.kind is float and (column.limits or given is not column.default):
        checks.number(column.name, given, *(column.limits or ()))
    return np.full(n, column.convert(given))


def _to_mean_one(wealth: np.ndarray) -> np.ndarray:
    if not wealth.any():
        raise ValueError("wealth must not be zero for every agent")
    # Exact, and the sum cannot overflow.
    scaled = np.ldexp(wealth, -math.frexp(np.abs(wealth).max())[1])
    if not scaled.mean() > 0:
        raise ValueError(
            "the total wealth must be positive, but the debts are as large as the rest"
        )
    return scaled / scaled.mean()
