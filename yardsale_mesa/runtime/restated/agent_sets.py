"""`AgentSet`, compiled. One that a step makes and drops is only a list of its members."""

import math
import random
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import mesa

from yardsale_mesa.engine.compiler.objects.core import layout
from yardsale_mesa.engine.compiler.objects.core.layout import (
    ENTRY_COUNT,
    KEYS,
)
from yardsale_mesa.engine.compiler.objects.core.predictions import CONTAINERS
from yardsale_mesa.engine.compiler.objects.core.registry import (
    methods_of,
    restates,
)
from yardsale_mesa.engine.compiler.objects.core.state import (
    LISTED_SIZE,
    LISTING,
)
from yardsale_mesa.engine.compiler.objects.restated import dicts, lists
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import (
    built,
    by_python,
    c,
    deferred,
    expect,
    fields,
    has_special,
    inherit,
    is_fact,
    is_virtual,
    item,
    made,
    note,
    peek,
    require,
    split,
    state,
)
from yardsale_mesa.engine.compiler.objects.restated.iterators import indexed, within
from yardsale_mesa.engine.compiler.objects.restated.maths import twister
from yardsale_mesa.engine.compiler.objects.restated.memory import (
    hold,
    retain,
)
from yardsale_mesa.runtime.restated.membership import (
    REMOVES,
    AgentSet,
    Weak,
    copy_keys,
    dict_of,
    has_left,
    is_listed,
    is_weak,
    key_for,
    listing,
    member_at,
    next_in_line,
    removals,
    take_out,
)
from yardsale_mesa.state import compat

GroupBy: Any = getattr(mesa, "agentset", mesa.agent).GroupBy
_DISCARDS = "discards from the model's own sets"
CONTAINERS.update(dict.fromkeys(compat.AGENT_SETS, compat.members_of))


def _line_up(agents: Any, shuffled: bool = False) -> Any:
    """An iterator over those who are members now. An agent lives at least until the step ends."""
    if is_virtual(agents) or (shuffled and type(agents.random) is not random.Random):
        members = _copy(agents) if shuffled else _members(agents)
        if shuffled:
            agents.random.shuffle(members)
        return iter(members)
    size = len(table := dict_of(agents))
    words = lists.buffer(size)
    c("memcpy", words, listing(table, is_weak(agents)), 8 * size, touches="item")
    if shuffled:
        twister.deal(agents.random, words, size, 1)
    return indexed(lambda: size, lambda index: item(agents, next_in_line(words, index, size)))


def _fill(agents: Any, members: Any) -> Any:
    for agent in members:
        AgentSetMethods.add(agents, agent)
    return agents


def _example() -> Any:
    return AgentSet([], random.Random(0))


def chosen(members: Any, generator: Any) -> Any:
    """An AgentSet of a list that has no one twice, and that nothing else will change."""
    return deferred(Chosen, members, generator, removals())


def _members(agents: Any) -> Any:
    """A list that nothing else will change. Unless it is copied, it must not be changed here."""
    if not is_virtual(agents):
        lists.reserve(
            found := inherit(lists.empty_list(), agents), size := len(table := dict_of(agents))
        )
        copy_keys(peek(found, layout.ITEMS), table, is_weak(agents))
        lists.take_over(found, size)
        return found
    members, _, since = fields(agents)
    return [one for one in members if not has_left(one, since)] if removals() > since else members


def _copy(agents: Any) -> Any:
    return _members(agents).copy() if is_virtual(agents) else _members(agents)


def _result(agents: Any, members: Any, inplace: Any) -> Any:
    return built(agents)._update(members) if inplace else chosen(members, agents.random)


@split
def _activate(agent: Any, method: Any, args: Any, call: Any) -> Any:
    return (
        call(getattr(agent, method), *args)
        if isinstance(method, str)
        else call(method, agent, *args)
    )


def _is_due(agents: Any, agent: Any, since: int) -> bool:
    if not is_weak(agents) and is_fact(_DISCARDS):
        return agent in agents
    return not has_left(agent, since)


def _run(agents: Any, members: Any, method: Any, args: Any, call: Any) -> Any:
    since = removals()
    for agent in members:
        if _is_due(agents, agent, since):
            _activate(agent, method, args, call)
    return agents


@restates(AgentSet)
def new_set(agents: Any, random: Any = None) -> Any:
    members = _copy(agents) if isinstance(agents, AgentSet) else list(dict.fromkeys(agents))
    return chosen(members, members[0].model.random if random is None else random)


@methods_of(*compat.AGENT_SETS)
class AgentSetMethods:
    def __len__(self: Any) -> int:
        return len(_members(self)) if is_virtual(self) else len(dict_of(self))

    def __iter__(self: Any) -> Any:
        if not is_virtual(self):
            return dicts.each_entry(dict_of(self), lambda entry: member_at(self, entry))
        members, _, since = fields(self)
        if is_fact(REMOVES):
            return (agent for agent in members if not has_left(agent, since))
        return iter(members)

    def __contains__(self: Any, agent: Any) -> bool:
        if is_virtual(self):
            return agent in built(self)
        if agent is None:
            return False
        require((slot := dicts.value_slot(dict_of(self), key_for(self, agent))) >= 0)
        return slot > 0

    @split
    def __getitem__(self: Any, index: Any) -> Any:
        if not is_virtual(self) and not isinstance(index, slice):
            keys = peek(table := dict_of(self), KEYS)
            if not is_listed(table) and peek(keys, ENTRY_COUNT) == len(table):  # no gaps
                return member_at(self, dicts.entry_before(keys, within(index, len(table)) + 1))
            words = listing(table, is_weak(self))
            return item(self, peek(words, layout.ITEM, within(index, len(table))))
        return _members(self)[index]

    def __addresses__(self: Any) -> tuple[int, int]:
        if is_virtual(self):
            return 0, 0
        size = peek(state(), LISTED_SIZE) if is_listed(dict_of(self)) else 0
        return peek(peek(state(), LISTING), layout.ITEMS), size

    def __copy__(self: Any) -> Any:
        return chosen(_members(self), self.random)

    def add(self: Any, agent: Any) -> None:
        agents = built(self)
        expect(agents, agent)
        key = key_for(agents, agent, agents._agents._remove if is_weak(agents) else 0)
        require(dicts.enter(dict_of(agents), key, retain(None), True))

    def discard(self: Any, agent: Any) -> None:
        note(_DISCARDS if not is_weak(self) else "")
        take_out(built(self), agent)

    def remove(self: Any, agent: Any) -> None:
        note(_DISCARDS if not is_weak(self) else "")
        require(take_out(built(self), agent))

    def _update(self: Any, agents: Any) -> Any:
        members, own = list(agents), built(self)
        note(_DISCARDS if not is_weak(own) else "")
        own._agents = by_python(Weak, like=Weak) if is_weak(own) else {}
        return _fill(own, members)

    def to_list(self: Any) -> Any:
        require(_LISTS)
        return _copy(self)

    def select(
        self: Any,
        filter_func: Any = None,
        at_most: Any = math.inf,
        inplace: bool = False,
        agent_type: Any = None,
    ) -> Any:
        most = (
            int(len(self) * at_most) if at_most <= 1.0 and isinstance(at_most, float) else at_most
        )
        kept: list[Any] = []
        for agent in self:
            if most != math.inf and len(kept) >= most:
                break
            if filter_func and not filter_func(agent):
                continue
            if not agent_type or isinstance(agent, agent_type):
                kept.append(agent)
        return _result(self, kept, inplace)

    def shuffle(self: Any, inplace: bool = False) -> Any:
        self.random.shuffle(members := _copy(self))
        return _result(self, members, inplace)

    def sort(self: Any, key: Any, ascending: bool = False, inplace: bool = False) -> Any:
        members = _copy(self)
        by = (lambda agent: getattr(agent, key)) if isinstance(key, str) else key
        members.sort(key=by, reverse=not ascending)
        return _result(self, members, inplace)

    def do(self: Any, method: Any, *args: Any, **named: Any) -> Any:
        return _run(self, _line_up(self), method, args, lambda act, *given: act(*given, **named))

    def shuffle_do(self: Any, method: Any, *args: Any, **named: Any) -> Any:
        members = _line_up(self, shuffled=True)
        return _run(self, members, method, args, lambda act, *given: act(*given, **named))

    def map(self: Any, method: Any, *args: Any, **named: Any) -> Any:
        found: list[Any] = []
        keep = lambda act, *given: found.append(act(*given, **named))  # noqa: E731
        _run(self, _line_up(self), method, args, keep)
        return found

    def get(
        self: Any, attr_names: Any, handle_missing: str = "error", default_value: Any = None
    ) -> Any:
        require(handle_missing == "error" or handle_missing == "default")

        def read(agent: Any, name: str) -> Any:
            if handle_missing == "error":
                return getattr(agent, name)
            return getattr(agent, name, default_value)

        if isinstance(attr_names, str):
            return [read(agent, attr_names) for agent in self]
        return [[read(agent, name) for name in attr_names] for agent in self]

    def agg(self: Any, attribute: str, func: Any) -> Any:
        values = self.get(attribute)
        return func(values) if has_special(func, "__call__") else [one(values) for one in func]

    def groupby(self: Any, by: Any, result_type: str = "agentset") -> Any:
        groups: Any = {} if result_type == "agentset" else defaultdict(list)
        for agent in self:
            key = by(agent) if isinstance(by, Callable) else getattr(agent, by)  # type: ignore[arg-type]
            if key not in groups:
                groups[key] = []
            groups[key].append(agent)
        if result_type == "agentset":
            return GroupBy({key: chosen(group, self.random) for key, group in groups.items()})
        return GroupBy(groups)


_LISTS = hasattr(AgentSet, "to_list")


class Chosen(AgentSet):
    stands_for = AgentSet


@methods_of(Chosen)
class ChosenMethods:
    @property
    def random(self: Any) -> Any:
        return fields(self)[1]

    def __build__(self: Any) -> Any:
        empty = by_python(AgentSet, (), self.random, like=_example)
        return _fill(made(AgentSet, hold(retain(empty)), False), _members(self))
