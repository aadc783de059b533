"""The machinery under `YardSaleModel`: keeping Mesa's agents and our arrays in step."""

import functools
import inspect
from abc import ABCMeta
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np

from yardsale_mesa import checks, compat, network, pitfalls, starting
from yardsale_mesa.agents import Trader
from yardsale_mesa.collector import ArrayCollector
from yardsale_mesa.columns import ID, Column, Parameter, declared
from yardsale_mesa.dynamics import Dynamics
from yardsale_mesa.engine.streams import rule_streams
from yardsale_mesa.table import MAX_AGENTS, Table


class ModelType(ABCMeta):
    """Finishes a model once the outermost `__init__`, perhaps a subclass's, has returned."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        model = super().__call__(*args, **kwargs)
        model._arguments = _by_name(cls, args, kwargs)
        pitfalls.check_keywords_held(model)
        # batch_run takes row k for step k, so there has to be exactly one row by now.
        collector = model.datacollector
        if isinstance(collector, ArrayCollector) or not any(collector.model_vars.values()):
            collector.collect(model)
        return model

    @property
    def __signature__(cls) -> inspect.Signature:
        """Name `seed` where `**kwargs` hide it, or batch_run would overwrite a given `rng`."""
        signature = inspect.signature(cls.__init__)  # type: ignore[misc]
        named = list(signature.parameters.values())[1:]
        if named and named[-1].kind is named[-1].VAR_KEYWORD and "seed" not in signature.parameters:
            named.insert(-1, inspect.Parameter("seed", named[-1].KEYWORD_ONLY, default=None))
        return signature.replace(parameters=named, return_annotation=signature.empty)


def _by_name(cls: type, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    names = inspect.signature(cls).parameters if args else ()
    return dict(zip(names, args, strict=False)) | kwargs


def _closing_the_mcs(redistribute: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(redistribute)
    def wrapper(self: "TableModel", *args: Any, **kwargs: Any) -> None:
        self._dynamics.close_mcs(lambda: redistribute(self, *args, **kwargs))

    wrapper.closes_mcs = True  # type: ignore[attr-defined]
    return wrapper


class _ByValue:
    """Unpickles as its function, so that `risk=lambda rng, n: ...` leaves a model picklable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (cloudpickle.dumps(self.function),)


class TableModel(compat.PortableModel, metaclass=ModelType):
    datacollector: ArrayCollector
    _is_agent = False
    _parameters: dict[str, Parameter[Any]] = {}  # noqa: RUF012  (each model gets its own)
    _newcomers: dict[str, Any] = {}  # noqa: RUF012  (how later agents get their starting values)
    _original: Any = None  # YardSaleModel, whose phases `advance` may fuse

    def __init_subclass__(cls: Any, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if not hasattr(cls.redistribute, "closes_mcs"):
            cls.redistribute = _closing_the_mcs(cls.redistribute)
        pitfalls.check_step(cls)
        original = cls._original = cls._original or cls
        for name in ("n", "wealth", "risk", *declared(original, Parameter)):
            if getattr(cls, name) is not getattr(original, name):
                raise TypeError(
                    f"{cls.__name__} cannot redefine {name}: "
                    f"pass {name}= to super().__init__() instead"
                )

    def __init__(self, seed: int, scenario: Any) -> None:
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario
        self.mcs = 0
        self._table = Table()
        self._order = compat.agent_order(self)
        self._network: Any = None
        self._arguments: dict[str, Any] = {}
        self._parameters = declared(type(self), Parameter)
        self._reseed(seed)

    @classmethod
    def _has_own_init(cls) -> bool:
        """If so, nothing can be assumed about what the model makes of its keywords."""
        return cls.__init__ is not cls._original.__init__

    def _reseed(self, seed: int) -> None:
        self.seed = seed
        self.random, self.rng = rule_streams(seed)
        for agents in (self.agents, *self.agents_by_type.values()):
            agents.random = self.random
        self._dynamics = Dynamics(self, seed)

    def reset_rng(self, rng: Any = None) -> None:
        """Restart every random stream, the meetings too, from this seed or the model's own."""
        self._reseed(self.seed if rng is None else starting.seed_from(rng, None))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._parameters:
            value = self._parameters[name].check(value)
        elif name in self._newcomers and name in self._arguments and not hasattr(self, name):
            raise AttributeError(
                f"{name} is a Column, which each agent has for itself: "
                f"set model.column({name!r})[:] instead"
            )
        object.__setattr__(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        self._settled()
        portable = {
            name: {
                k: _ByValue(v) if inspect.isfunction(v) else v for k, v in vars(self)[name].items()
            }
            for name in ("_arguments", "_newcomers")
        }
        return vars(self) | portable | {"_order": None}

    def register_agent(self, agent: Any) -> None:
        if not isinstance(agent, Trader):
            raise TypeError(
                f"every agent of a YardSaleModel must be a Trader, got a {type(agent).__name__}. "
                "Subclass Trader, or keep the object in an attribute of the model"
            )
        table = self._table
        if len(table.agents) >= MAX_AGENTS and self.n >= MAX_AGENTS:
            raise ValueError(f"a model holds at most {MAX_AGENTS:,} agents")
        if type(agent) not in table.classes:
            self._declare(type(agent))
        if not table.add(agent):
            for name, column in agent._columns.items():
                table.arrays[name][agent._row] = starting.for_newcomer(self, column)
        table.note_attributes(getattr(agent, "_early", ()))
        super().register_agent(agent)
        table.arrays[ID][agent._row] = agent.unique_id

    def deregister_agent(self, agent: Any) -> None:
        super().deregister_agent(agent)
        self._table.remove(agent)

    def _change_class(self, agent: Any, old: type) -> None:
        if agent._table is self._table:
            self._declare(type(agent))
            self._table.change_class(agent, old)
            self.agents_by_type[old].remove(agent)
            same_kind = type(self.agents)([], random=self.random)
            self.agents_by_type.setdefault(type(agent), same_kind).add(agent)

    def _declare(self, cls: type) -> None:
        """Take on the parameters of an agent class, at their defaults unless they are set."""
        for name, parameter in declared(cls, Parameter).items():
            if hasattr(self._original, name) or name in ("mcs", "steps", "seed", "running"):
                raise TypeError(f"{cls.__name__}.{name}: the model uses that name; rename it")
            if name not in self._parameters:
                value = getattr(self, name, parameter.default)
                self._parameters[name] = parameter
                setattr(self, name, value)

    def _settled(self) -> Table:
        """The table, with its rows in the order of `agents`."""
        table, order = self._table, compat.agent_order(self)
        if table.unsettled or order is not self._order:
            members = list(self.agents)
            if len(members) != len(table.agents) - table.agents.count(None):
                raise RuntimeError(
                    "model.agents was changed in place: use agent.remove() to remove an agent, "
                    "and select() without inplace=True"
                )
            table.settle(members)
            self._order = order
        return table

    @property
    def n(self) -> int:
        """The number of agents now."""
        return len(self.agents)

    def column(self, name: str) -> np.ndarray:
        """A column of all agents, as a live view. It is 0 for those whose class lacks it."""
        table = self._settled()
        if name not in table.arrays:
            hint = checks.suggestion(name, table.column_names())
            raise ValueError(f"no agent class has a Column {name!r}. {hint}")
        return table.view(name)

    def _set_column(self, column: Column[Any], values: Any) -> None:
        values = np.full(self.n, values) if np.ndim(values) == 0 else values
        self.column(column.name)[:] = column.convert_all(values, self.n)

    @property
    def network(self) -> Any:
        """A frozen copy of the graph, or None. To rewire, assign a changed copy."""
        return self._network

    @network.setter
    def network(self, graph: Any) -> None:
        frozen = network.frozen_copy(graph)
        agents = self._settled().agents
        if frozen is not None:
            if all(agent.pos is None for agent in agents):
                network.place(agents, frozen)
            network.adjacency(agents, frozen)  # refuses agents that have no node
        self._network = frozen
        self._table.version += 1
