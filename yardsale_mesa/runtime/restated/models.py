"""Births, deaths, collecting and an `Economy`'s own members, compiled."""

import functools
import random
from typing import Any

import mesa
import numpy as np

from yardsale_mesa.data import rows
from yardsale_mesa.data.person_collector import PersonCollector
from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.objects.core.registry import (
    METHODS,
    Intrinsic,
    methods_of,
    restates,
)
from yardsale_mesa.engine.compiler.objects.core.state import CALLED
from yardsale_mesa.engine.compiler.objects.core.translation import Translation
from yardsale_mesa.engine.compiler.objects.core.values import NONE, ROOT, Known, Operand, Pointer
from yardsale_mesa.engine.compiler.objects.language import callouts, storage
from yardsale_mesa.engine.compiler.objects.programs import COLLECTING
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import (
    by_python,
    is_fact,
    made,
    require,
)
from yardsale_mesa.engine.compiler.objects.restated.memory import hold, log, retain
from yardsale_mesa.runtime.restated import agent_sets, membership
from yardsale_mesa.state import compat, removal
from yardsale_mesa.state.yielding import EconomyMember

_OwnSet: Any = next(iter(compat.AGENT_SETS - {membership.AgentSet}), membership.AgentSet)
_LISTS_AGENTS, _HAS_DATASETS = _OwnSet is membership.AgentSet, hasattr(mesa.Agent, "_datasets")
_Agent = mesa.Agent
_EXAMPLES: dict[str, list[Any]] = {"n": [1], "gini": [0.5], "wealth": [np.zeros(1)]}

restates(removal.leave_all_sets)(membership.leave_all_sets)


def _is_watched(model: Any) -> bool:
    return any(observers for key, observers in model.subscribers.items() if "agents" in key)


def _unwatched(model: Any) -> None:
    if compat.HAS_EVENTS and model.subscribers:
        require(not by_python(_is_watched, model, like=bool), "has an observer of its agents")


def _own_set(generator: Any) -> Any:
    return _OwnSet([], generator)


def _example_set() -> Any:
    return _own_set(random.Random(0))


@methods_of(compat.PortableModel)
class ModelMethods:
    def register_agent(self: Any, agent: Any) -> None:
        _unwatched(self)
        agent.unique_id = self.agent_id_counter
        self.agent_id_counter += 1
        if _LISTS_AGENTS:
            self._agents[agent] = None
        if type(agent) not in self._agents_by_type:
            empty = by_python(_own_set, self.random, like=_example_set)
            self._agents_by_type[type(agent)] = made(_OwnSet, hold(retain(empty)), False)
        self._agents_by_type[type(agent)].add(agent)
        self._all_agents.add(agent)

    def deregister_agent(self: Any, agent: Any) -> None:
        _unwatched(self)
        if _LISTS_AGENTS:
            del self._agents[agent]
        else:  # weak sets are left together with all the others
            require(membership.take_out(self._agents_by_type[type(agent)], agent))
            require(membership.take_out(self._all_agents, agent))


_is_ours = Intrinsic(lambda tr, method: Known(method.value.__module__.startswith("yardsale_mesa")))


@methods_of(mesa.Agent)
class AgentMethods:
    def __init__(self: Any, model: Any, *args: Any, **named: Any) -> None:
        super(_Agent, self).__init__(*args, **named)
        require(not (_HAS_DATASETS and self._datasets), "has agents in a data set")
        self.model, self.unique_id, self.pos = model, 1, None
        model.register_agent(self)

    def remove(self: Any) -> None:
        require(not (_HAS_DATASETS and self._datasets), "has agents in a data set")
        model = self.model
        present = self in (model._agents if _LISTS_AGENTS else model._all_agents)
        if present or not _is_ours(type(model).deregister_agent):
            model.deregister_agent(self)

    @classmethod
    def create_agents(cls: Any, model: Any, n: int, *args: Any, **named: Any) -> Any:
        born = []
        for index in range(n):
            born.append(_with_own(cls, model, n, index, args, named))
        return agent_sets.chosen(born, model.random)


def _own_value(value: Any, n: int, index: int) -> Any:
    listed = isinstance(value, list | np.ndarray | tuple)
    require(listed or not hasattr(type(value), "iloc"), "creates agents from a pandas Series")
    return value[index] if listed and len(value) == n else value


@Intrinsic
def _with_own(
    tr: Translation, cls: Any, model: Any, n: Any, index: Any, args: Any, named: Any
) -> Any:
    own = lambda value: tr.run(_own_value, value, n, index)  # noqa: E731
    keywords = dict(zip(named.detail, map(own, named.fields), strict=True))
    return tr.call(cls, [model, *map(own, args.fields)], keywords)


def _undo_for(collector: Any) -> Any:
    return functools.partial(rows.cut_back, collector, rows.extent(collector))


def _example_undo() -> Any:
    return functools.partial(rows.cut_back)


@Intrinsic
def _check_storage(tr: Translation, model: Any) -> Operand:
    is_root = isinstance(model, Pointer) and model.kind.detail == ROOT
    return storage.check_root(tr, model) if is_root else NONE


def _collecting(own: Any) -> Any:
    def collect(self: Any, model: Any) -> None:
        if is_fact(COLLECTING):
            log(-CALLED, hold(retain(by_python(_undo_for, self, like=_example_undo))), 0)
            by_python(own, self, model)
            _check_storage(model)

    return collect


for _cls in (mesa.DataCollector, PersonCollector):
    METHODS[_cls] = {"collect": _collecting(_cls.collect)}


@Intrinsic
def _member(tr: Translation, found: EconomyMember, model: Pointer) -> Operand:
    if found.is_taken(object.__new__(model.type)) or found.name == "datacollector":
        raise tr.give_up()
    if found.later_member(model.type) is found and found.name == "mcs":
        return tr.run(found.member.fget, model)
    if found.later_member(model.type) is found and found.name in _EXAMPLES:
        return callouts.callout(tr, found.member.fget, [model], like=_EXAMPLES[found.name])
    raise Unsupported(f"reads model.{found.name}", "Read it between steps, and keep what you need")


METHODS[EconomyMember] = {"__get__": _member}
