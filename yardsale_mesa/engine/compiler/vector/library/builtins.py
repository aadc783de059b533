"""The built-in functions that work on more than numbers."""

import bisect
import copy
import functools
import heapq
import itertools
import math
import operator
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from yardsale_mesa.engine.compiler.errors import NeedsObjects, Unsupported
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.masks import any_of, both, negate
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    ARRAY,
    FLOAT,
)
from yardsale_mesa.engine.compiler.vector.codegen.paths import is_constant, is_number
from yardsale_mesa.engine.compiler.vector.library.scalars import inline, is_numpy
from yardsale_mesa.engine.compiler.vector.restated import heaps as heap_prelude
from yardsale_mesa.engine.compiler.vector.restated import numbers as prelude
from yardsale_mesa.engine.compiler.vector.restated import sequences as on_items
from yardsale_mesa.engine.compiler.vector.restated import standard
from yardsale_mesa.engine.compiler.vector.values import growing, lists, sequences
from yardsale_mesa.engine.compiler.vector.values.agents import AgentRef
from yardsale_mesa.engine.compiler.vector.values.base import Native, Value
from yardsale_mesa.engine.compiler.vector.values.closures import Super
from yardsale_mesa.engine.compiler.vector.values.sequences import Items, Once, Range, as_value
from yardsale_mesa.usercode.plain_objects import is_plain


def _extreme(largest: bool, context: Context, *args: Any, key: Any = None, **rest: Any) -> Any:
    items, default = args[0] if len(args) == 1 else args, tuple(rest.values())
    if rest.keys() - {"default"}:
        context.dead_end()
    if key is not None or type(items) is not tuple or not items:
        items = _in_any_order(context, items) if key is None else items
        return context.call(on_items.extreme, items, largest, key, default)
    pick = partial(context.call, prelude.larger if largest else prelude.smaller)
    numbers = [context.code.lift(item) for item in items if is_number(item)]
    floats = len(numbers) == len(items) and all(number.kind is float for number in numbers)
    if floats and any(isinstance(item, Num) for item in items):
        # The extreme of rough numbers is no rougher, so it need not ask for exact ones.
        found = reduce(pick, (number.roughened(False) for number in numbers))
        return found.roughened(any(number.rough for number in numbers))
    return reduce(pick, items)


def _tuple(context: Context, items: Any = ()) -> Any:
    made = context.call(list, items)
    made.longest = getattr(items, "longest", None)
    return made.as_tuple()


def _isinstance(context: Context, value: Any, classes: Any) -> Any:
    if isinstance(value, AgentRef):
        return value.by_class(context, lambda cls: issubclass(cls, classes))
    if isinstance(value, Value):
        return issubclass(value.python_type(), classes)
    if isinstance(value, Num):
        answers = [(mask, issubclass(cls, classes)) for mask, cls in _classes(context, value)]
        return all(fits for _, fits in answers) or any_of(mask for mask, fits in answers if fits)
    return isinstance(value, classes)


def _classes(context: Context, number: Num) -> list[tuple[Mask, type]]:
    context.bail_if(number.python.has(ARRAY))
    return number.python.classes()


def _type(context: Context, value: Any) -> Any:
    if is_number(value):
        return context.merge(_classes(context, context.code.lift(value)))
    if not isinstance(value, AgentRef):
        raise Unsupported("calls type on what is neither an agent nor a number", "Use isinstance")
    return value.by_class(context, lambda cls: cls)


def _name(name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError
    return name


def _hasattr(context: Context, owner: Any, name: str) -> Mask:
    return hasattr(owner, name) if is_constant(owner) else as_value(owner).has(context, _name(name))


def _getattr(context: Context, owner: Any, name: str, *default: Any) -> Any:
    found = _hasattr(context, owner, name) if default else True
    return context.fork(found, partial(context.attribute, owner, _name(name)), lambda: default[0])


def _next(context: Context, items: Any, *default: Any) -> Any:
    return (
        context.call(on_items.first, items, *default)
        if isinstance(items, Once)
        else context.dead_end()
    )


def _enumerate(context: Context, iterable: Any, start: Any = 0) -> Any:
    if isinstance(items := as_value(iterable), Items) and isinstance(items.length(context), int):
        return sequences.zipped(
            context, Range(context.whole(start, "counts from"), 1, 2**60), items
        )
    return context.call(on_items.numbered, iterable, start)


def _attrgetter(context: Context, name: str) -> Native:
    return Native(lambda _, owner: reduce(context.attribute, name.split("."), owner))


def _itemgetter(context: Context, index: Any) -> Native:
    return Native(lambda _, items: as_value(items).item(context, index))


def _copy(context: Context, value: Any) -> Any:
    if not isinstance(value, Value):
        return value
    if not hasattr(cls := value.python_type(), "__contains__") or is_plain(cls):
        fix = f"Make a new {cls.__name__} from its attributes"
        raise NeedsObjects(f"calls copy.copy on {value.what}", fix)
    return value if issubclass(cls, tuple) else context.call(context.attribute(value, "copy"))


def _is_float(context: Context, value: Any) -> Mask:
    is_plain = _is_plain(context, value)
    return is_plain is not False and both(is_plain, context.code.lift(value).python.has(FLOAT))


def _is_plain(context: Context, value: Any) -> Mask:
    return is_number(value) and negate(is_numpy(context, value))


def _in_any_order(context: Context, items: Any) -> Any:
    if isinstance(items, frozenset):
        return tuple(sorted(items, key=repr))
    return items.in_any_order() if isinstance(items, growing.Set) else items


def _combinations(context: Context, iterable: Any, r: Any) -> Any:
    if (size := context.constant(r, "takes combinations of a size")) not in (1, 2, 3):
        raise Unsupported(f"takes combinations of {size}", "Use nested loops")
    return context.call(standard.combinations, iterable, size)


def _operate(op: Callable[..., Any], context: Context, a: Any, b: Any) -> Any:
    return context.operate(op, a, b)


HANDLERS: dict[Any, Callable[..., Any]] = {
    min: partial(_extreme, False),
    max: partial(_extreme, True),
    sum: inline(on_items.compensated_sum if on_items.COMPENSATES else on_items.plain_sum),
    math.prod: inline(on_items.product),
    any: inline(on_items.any_),
    all: inline(on_items.all_),
    sorted: inline(on_items.sorted_),
    list: inline(on_items.listed),
    tuple: _tuple,
    map: inline(on_items.mapped),
    filter: inline(on_items.filtered),
    **{
        getattr(home, name): inline(getattr(restated, name))
        for restated, home, names in (
            (standard, statistics, ("mean", "fmean", "median")),
            (standard, itertools, ("product", "chain", "pairwise", "accumulate")),
            (standard, heapq, ("nlargest", "nsmallest")),
            (standard, functools, ("reduce",)),
            (standard, math, ("fsum", "factorial", "comb")),
            (heap_prelude, heapq, ("heappush", "heappop", "heapreplace", "heappushpop", "heapify")),
            (heap_prelude, bisect, ("insort_left", "insort_right")),
            (on_items, bisect, ("bisect_left", "bisect_right")),
        )
        for name in names
    },
    itertools.combinations: _combinations,
    **{kind: partial(growing.made, kind) for kind in (dict, set, Counter)},
    defaultdict: lambda context, make: growing.made(defaultdict, context, (), make),
    next: _next,
    len: lambda context, items: as_value(items).length(context),
    range: Range.of,
    enumerate: _enumerate,
    zip: sequences.zipped,
    reversed: sequences.backwards,
    isinstance: _isinstance,
    type: _type,
    hasattr: _hasattr,
    getattr: _getattr,
    setattr: lambda context, owner, name, value: as_value(owner).assign(
        context, _name(name), value
    ),
    super: lambda context, after, receiver: Super(after, receiver),
    **{op: partial(_operate, op) for op in (operator.add, operator.sub, operator.mul)},
    operator.attrgetter: _attrgetter,
    operator.itemgetter: _itemgetter,
    copy.copy: _copy,
    on_items.is_float: _is_float,
    on_items.is_plain: _is_plain,
    on_items.assigned: lambda context, value: value,
    on_items.in_memory: lists.in_memory,
    on_items.in_any_order: _in_any_order,
    on_items.is_short: lambda context, items: isinstance(items.length(context), int),
    on_items.ints_are_compensated: lambda context: on_items.COMPENSATES_INTS,
}
