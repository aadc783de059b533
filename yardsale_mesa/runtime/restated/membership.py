"""Who is in an `AgentSet`, read from its dict, and who has left the model during the step."""

import weakref
from types import FunctionType
from typing import Any

import mesa

from yardsale_mesa.engine.compiler.objects.core import layout
from yardsale_mesa.engine.compiler.objects.core.layout import (
    ATTRIBUTE,
    CODE,
    DEFAULTS,
    ENTRY,
    KEYS,
    REFERENT,
    SIZE,
    TUPLE_ITEM,
    TYPE,
)
from yardsale_mesa.engine.compiler.objects.core.registry import (
    Intrinsic,
    inlined,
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
    c,
    is_fact,
    item,
    made,
    note,
    peek,
    poke,
    require,
    split,
    state,
)
from yardsale_mesa.engine.compiler.objects.restated.memory import (
    fetch_attributes,
    fetch_object,
    int_at,
    new_int,
    temporary,
)
from yardsale_mesa.state import removal

AgentSet: Any = mesa.agent.AgentSet
Weak = weakref.WeakKeyDictionary
_CALLBACK, _NEXT = layout.Word(24, "referent"), layout.Word(48, "referent")
_FIRST = layout.Word(0, "referent")
_NONE, _FUNCTION, _DROPS = id(None), id(FunctionType), id(removal.OF_A_WEAK_DICT)
_AHEAD = 8
_DEFERS = hasattr(Weak(), "_iterating")
REMOVES = "removes agents"
_weak_list = Intrinsic(lambda tr, agent: Known(agent.type.__weakrefoffset__))


def is_weak(agents: Any) -> bool:
    return isinstance(agents, AgentSet)


def dict_of(agents: Any) -> Any:
    """The dict whose keys are the members, or weak references to them."""
    if not is_weak(agents):
        return agents._agents
    if _DEFERS:
        require(not agents._agents._pending_removals, "reads a set that Python is looping over")
    return agents._agents.data


def member_at(agents: Any, entry: int) -> Any:
    key = peek(entry, ENTRY)
    return item(agents, peek(key, REFERENT) if is_weak(agents) else key)


@touching("lists")
def copy_keys(to: int, table: int, weak: bool) -> None:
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
def is_listed(table: int) -> bool:
    """A member that nothing else holds leaves a weak set without a word to us."""
    return (peek(state(), LISTED) == table) & (peek(state(), LISTED_SIZE) == peek(table, SIZE))


@inlined
def listing(table: int, weak: bool) -> int:
    """The members' addresses in a row, which is kept until they change."""
    holder = peek(state(), LISTING)
    if not is_listed(table):
        lists.reserve(holder, peek(table, SIZE))
        copy_keys(peek(holder, layout.ITEMS), table, weak)
        poke(state(), LISTED, table)
        poke(state(), LISTED_SIZE, peek(table, SIZE))
    return peek(holder, layout.ITEMS)


@inlined
def next_in_line(words: int, index: int, size: int) -> int:
    """Those further back are fetched from memory meanwhile: the object, and then its attributes."""
    if index + 2 * _AHEAD < size:
        fetch_object(peek(words, layout.ITEM, index + 2 * _AHEAD))
        fetch_attributes(peek(words, layout.ITEM, index + _AHEAD))
    return peek(words, layout.ITEM, index)


def removals() -> int:
    return peek(state(), REMOVALS) if is_fact(REMOVES) else 0


def has_left(agent: Any, since: int) -> bool:
    """Whether it was removed from the model after so many others were, in this step."""
    return is_fact(REMOVES) and removals() > since and _removal_of(agent) >= since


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
    note(REMOVES)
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


def key_for(agents: Any, agent: Any, callback: Any = 0) -> int:
    if not is_weak(agents):
        return address(agent)
    require(reference := c("PyWeakref_NewRef", address(agent), callback))
    return temporary(reference)


def take_out(agents: Any, agent: Any) -> bool:
    return dicts.erase(dict_of(agents), key_for(agents, agent)) != 0
