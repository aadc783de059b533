"""`AgentSet`, compiled. One that a step makes and drops is only a list of its members."""

import math
import random
import weakref
from collections import defaultdict
from collections.abc import Callable
from types import FunctionType
from typing import Any

import mesa

from yardsale_mesa.engine.compiler.objects.core import layout
from yardsale_mesa.engine.compiler.objects.core.layout import (
    ATTRIBUTE,
    CODE,
    DEFAULTS,
    ENTRY,
    ENTRY_COUNT,
    KEYS,
    REFERENT,
    SIZE,
    TUPLE_ITEM,
    TYPE,
)
from yardsale_mesa.engine.compiler.objects.core.predictions import CONTAINERS
from yardsale_mesa.engine.compiler.objects.core.registry import (
    Intrinsic,
    inlined,
    methods_of,
    restates,
    touching,
)
from yardsale_mesa.engine.compiler.objects.core.state import (
    LISTED,
    LISTED_SIZE,
    LISTING,
    REMOVALS,
    REMOVED,
    SIEVE,
    SIEVE_SIZE,
)
from yardsale_mesa.engine.compiler.objects.core.values import Known
from yardsale_mesa.engine.compiler.objects.restated import dicts, lists
from yardsale_mesa.engine.compiler.objects.restated.intrinsics import (
    address,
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
    poke,
    require,
    split,
    state,
)
from yardsale_mesa.engine.compiler.objects.restated.iterators import indexed, within
from yardsale_mesa.engine.compiler.objects.restated.maths import twister
from yardsale_mesa.engine.compiler.objects.restated.memory import (
    fetch_attributes,
    fetch_object,
    hold,
    int_at,
    new_int,
    retain,
    temporary,
)
from yardsale_mesa.state import compat, removal

AgentSet: Any = mesa.agent.AgentSet
GroupBy: Any = getattr(mesa, "agentset", mesa.agent).GroupBy
Weak = weakref.WeakKeyDictionary
_CALLBACK, _NEXT = layout.Word(24, "referent"), layout.Word(48, "referent")
_FIRST = layout.Word(0, "referent")
_NONE, _FUNCTION, _DROPS = id(None), id(FunctionType), id(removal.OF_A_WEAK_DICT)
_AHEAD = 8
_DEFERS = hasattr(Weak(), "_iterating")
_REMOVES, _DISCARDS = "removes agents", "discards from the model's own sets"
_weak_list = Intrinsic(lambda tr, agent: Known(agent.type.__weakrefoffset__))
CONTAINERS.update(dict.fromkeys(compat.AGENT_SETS, compat.members_of))


def _is_weak(agents: Any) -> bool:
    return isinstance(agents, AgentSet)


def _table(agents: Any) -> Any:
    """The dict whose keys are the members, or weak references to them."""
    if not _is_weak(agents):
        return agents._agents
    if _DEFERS:
        require(not agents._agents._pending_removals, "reads a set that Python is looping over")
    return agents._agents.data


def _member(agents: Any, entry: int) -> Any:
    key = peek(entry, ENTRY)
    return item(agents, peek(key, REFERENT) if _is_weak(agents) else key)


@touching("lists")
def _copy_keys(to: int, table: int, weak: bool) -> None:
    """The members' addresses, as borrowed references."""
    keys = peek(table, KEYS)
    entry, width = dicts.entries(keys), dicts.stride(keys)
    end = to + 8 * peek(table, SIZE)
    while to < end:
        if peek(entry, ATTRIBUTE, 1):
            key = peek(entry, ENTRY)
            poke(to, layout.ITEM, peek(key, REFERENT) if weak else key)
            to += 8
        entry += width


@inlined
def _is_listed(table: int) -> bool:
    """A member that nothing else holds leaves a weak set without a word to us."""
    return (peek(state(), LISTED) == table) & (peek(state(), LISTED_SIZE) == peek(table, SIZE))


@inlined
def _listing(table: int, weak: bool) -> int:
    """The members' addresses in a row, which is kept until they change."""
    holder = peek(state(), LISTING)
    if not _is_listed(table):
        lists.reserve(holder, peek(table, SIZE))
        _copy_keys(peek(holder, layout.ITEMS), table, weak)
        poke(state(), LISTED, table)
        poke(state(), LISTED_SIZE, peek(table, SIZE))
    return peek(holder, layout.ITEMS)


def _line_up(agents: Any, shuffled: bool = False) -> Any:
    """An iterator over those who are members now. An agent lives at least until the step ends."""
    if is_virtual(agents) or (shuffled and type(agents.random) is not random.Random):
        members = _copy(agents) if shuffled else _members(agents)
        if shuffled:
            agents.random.shuffle(members)
        return iter(members)
    size = len(table := _table(agents))
    words = lists.buffer(size)
    c("memcpy", words, _listing(table, _is_weak(agents)), 8 * size, touches="item")
    if shuffled:
        twister.deal(agents.random, words, size, 1)
    return indexed(lambda: size, lambda index: item(agents, _next_in_line(words, index, size)))


@inlined
def _next_in_line(words: int, index: int, size: int) -> int:
    """Those further back are fetched from memory meanwhile: the object, and then its attributes."""
    if index + 2 * _AHEAD < size:
        fetch_object(peek(words, layout.ITEM, index + 2 * _AHEAD))
        fetch_attributes(peek(words, layout.ITEM, index + _AHEAD))
    return peek(words, layout.ITEM, index)


def _removals() -> int:
    return peek(state(), REMOVALS) if is_fact(_REMOVES) else 0


def _has_left(agent: Any, since: int) -> bool:
    """Whether it was removed from the model after so many others were, in this step."""
    return is_fact(_REMOVES) and _removals() > since and _removal_of(agent) >= since


@inlined
def _removal_of(agent: int) -> int:
    if not peek(state(), SIEVE, _mesh(agent)):
        return -1
    slot = dicts.value_slot(peek(state(), REMOVED), agent)
    return int_at(peek(slot, ATTRIBUTE)) if slot > 0 else -1


@inlined
def _mesh(agent: int) -> int:
    return agent * layout.SCATTER >> 40 & SIEVE_SIZE - 1


@split
def leave_all_sets(agent: Any) -> None:
    note(_REMOVES)
    count = peek(state(), REMOVALS)
    require(dicts.enter(peek(state(), REMOVED), agent, new_int(count), False))
    poke(state(), REMOVALS, count + 1)
    poke(state(), SIEVE, 1, _mesh(agent))
    reference = peek(address(agent) + _weak_list(agent), _FIRST)
    while reference:
        if (at := _weak_dict_of(reference)) != _NONE:
            members = made(Weak, at, False)
            slot = dicts.value_slot(members.data, reference)
            if slot > 0 and peek(slot, ATTRIBUTE) == _NONE:
                if _DEFERS:
                    require(not members._iterating, "changes a set that Python is looping over")
                dicts.erase(members.data, reference)
        reference = peek(reference, _NEXT)


@inlined
def _weak_dict_of(reference: int) -> int:
    drop = peek(reference, _CALLBACK)
    if drop and peek(drop, TYPE) == _FUNCTION and peek(drop, CODE) == _DROPS:
        return peek(peek(peek(drop, DEFAULTS), TUPLE_ITEM), REFERENT)
    return _NONE


def _key_for(agents: Any, agent: Any, callback: Any = 0) -> int:
    if not _is_weak(agents):
        return address(agent)
    require(reference := c("PyWeakref_NewRef", address(agent), callback))
    return temporary(reference)


def _fill(agents: Any, members: Any) -> Any:
    for agent in members:
        AgentSetMethods.add(agents, agent)
    return agents


def _example() -> Any:
    return AgentSet([], random.Random(0))


def chosen(members: Any, generator: Any) -> Any:
    """An AgentSet of a list that has no one twice, and that nothing else will change."""
    return deferred(Chosen, members, generator, _removals())


def _members(agents: Any) -> Any:
    """A list that nothing else will change. Unless it is copied, it must not be changed here."""
    if not is_virtual(agents):
        lists.reserve(
            found := inherit(lists.empty_list(), agents), size := len(table := _table(agents))
        )
        _copy_keys(peek(found, layout.ITEMS), table, _is_weak(agents))
        lists.take_over(found, size)
        return found
    members, _, since = fields(agents)
    return [one for one in members if not _has_left(one, since)] if _removals() > since else members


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
    if not _is_weak(agents) and is_fact(_DISCARDS):
        return agent in agents
    return not _has_left(agent, since)


def _run(agents: Any, members: Any, method: Any, args: Any, call: Any) -> Any:
    since = _removals()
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
        return len(_members(self)) if is_virtual(self) else len(_table(self))

    def __iter__(self: Any) -> Any:
        if not is_virtual(self):
            return dicts.each_entry(_table(self), lambda entry: _member(self, entry))
        members, _, since = fields(self)
        if is_fact(_REMOVES):
            return (agent for agent in members if not _has_left(agent, since))
        return iter(members)

    def __contains__(self: Any, agent: Any) -> bool:
        if is_virtual(self):
            return agent in built(self)
        if agent is None:
            return False
        require((slot := dicts.value_slot(_table(self), _key_for(self, agent))) >= 0)
        return slot > 0

    @split
    def __getitem__(self: Any, index: Any) -> Any:
        if not is_virtual(self) and not isinstance(index, slice):
            keys = peek(table := _table(self), KEYS)
            if not _is_listed(table) and peek(keys, ENTRY_COUNT) == len(table):  # no gaps
                return _member(self, dicts.entry_before(keys, within(index, len(table)) + 1))
            words = _listing(table, _is_weak(self))
            return item(self, peek(words, layout.ITEM, within(index, len(table))))
        return _members(self)[index]

    def __addresses__(self: Any) -> tuple[int, int]:
        if is_virtual(self):
            return 0, 0
        size = peek(state(), LISTED_SIZE) if _is_listed(_table(self)) else 0
        return peek(peek(state(), LISTING), layout.ITEMS), size

    def __copy__(self: Any) -> Any:
        return chosen(_members(self), self.random)

    def add(self: Any, agent: Any) -> None:
        agents = built(self)
        expect(agents, agent)
        key = _key_for(agents, agent, agents._agents._remove if _is_weak(agents) else 0)
        require(dicts.enter(_table(agents), key, retain(None), True))

    def discard(self: Any, agent: Any) -> None:
        note(_DISCARDS if not _is_weak(self) else "")
        take_out(built(self), agent)

    def remove(self: Any, agent: Any) -> None:
        note(_DISCARDS if not _is_weak(self) else "")
        require(take_out(built(self), agent))

    def _update(self: Any, agents: Any) -> Any:
        members, own = list(agents), built(self)
        note(_DISCARDS if not _is_weak(own) else "")
        own._agents = by_python(Weak, like=Weak) if _is_weak(own) else {}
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


def take_out(agents: Any, agent: Any) -> bool:
    return dicts.erase(_table(agents), _key_for(agents, agent)) != 0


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
