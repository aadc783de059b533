"""`self.random` and `self.rng`. Most of their methods are inlined from `engine/streams.py`."""

import ctypes
import inspect
import operator
from dataclasses import dataclass
from enum import Enum
from functools import cache, partial
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.errors import Unsupported
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.draws import next_word, state_cells
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Num
from yardsale_mesa.engine.compiler.vector.codegen.forms import Form
from yardsale_mesa.engine.compiler.vector.codegen.paths import is_number, kind_of
from yardsale_mesa.engine.compiler.vector.restated import draws as draw_prelude
from yardsale_mesa.engine.compiler.vector.restated.arrays import taken
from yardsale_mesa.engine.compiler.vector.values.arrays import as_array, elementwise, new_array
from yardsale_mesa.engine.compiler.vector.values.base import Method, Native, Value
from yardsale_mesa.engine.compiler.vector.values.instances import member
from yardsale_mesa.engine.compiler.vector.values.numeric import is_sequence
from yardsale_mesa.engine.compiler.vector.values.sequences import as_items
from yardsale_mesa.engine.compiler.vector.values.storage import element
from yardsale_mesa.engine.streams import RuleGenerator

_ONE_BY_ONE = "Draw one number at a time, with random, uniform, normal, integers or choice"


@dataclass(frozen=True)
class StreamRef(Value):
    name: str  # the model's attribute that holds it
    cls: type
    what, instead = "a random stream", _ONE_BY_ONE

    def attribute(self, context: Context, name: str) -> Any:
        if self.cls is RuleGenerator:
            if name in ("random", "uniform", "normal", "standard_normal"):
                return Native(partial(self._draw, name), f"rng.{name}")
            if name == "choice":
                return Native(self._choice, "rng.choice")
            if name == "integers":
                return Native(self._integers, "rng.integers")
            if name in ("shuffle", "permutation"):
                return Native(partial(self._mixed, name), f"rng.{name}")
            if name not in vars(RuleGenerator) and not name.startswith("_"):
                raise self.refuse(f"calls rng.{name}")
        elif name in ("choices", "sample", "shuffle", "triangular"):
            return Method(getattr(draw_prelude, name), self)
        return member(context, self, self.cls, name)

    def inherited(self, context: Context, name: str, after: type) -> Any:
        raise self.refuse(f"calls {name} in a way that only NumPy can")

    def unit(self, context: Context) -> Num:
        """As `Stream._unit` has it."""
        return (next_word(context, self.name) >> 11).to(float) * 2.0**-53

    def half_word(self, context: Context) -> Num:
        context.code.require_serial()
        first = context.bindings.stream_slot(self.name)
        has_spare, spare = (context.memory.slot_cell(first + k, int) for k in (4, 5))
        fresh, kept = has_spare.get().eq(0), spare.get()
        with context.where(fresh):
            word = next_word(context, self.name)
            spare.set(word >> 32, context.mask)
        has_spare.set(fresh.to(int), context.mask)
        return context.code.select(fresh, word & 0xFFFFFFFF, kept)

    def _numpys_normal(self, context: Context) -> Num:
        """Arrays have always come from NumPy's own method, so we call it on a spare generator."""
        context.code.require_serial()
        memory, bindings, cells = context.memory, context.bindings, state_cells(context, self.name)
        spare = lambda slots: slots.own("generator", np.random.SFC64).ctypes  # noqa: E731
        state = memory.shared(
            bindings.address_slot("state", lambda _, s: spare(s).state_address), int
        )
        generator = bindings.address_slot("generator", lambda _, s: spare(s).bit_generator.value)
        function = bindings.address_slot("normal", lambda *_: _standard_normal())
        _standard_normal()
        for k, cell in enumerate(cells):
            memory.write(state, cell.get(), k, True)
        value = memory.call(function, [memory.slot(generator, int)], context.mask, float)
        for k, cell in enumerate(cells):
            cell.set(memory.read(state, int, k))
        return value

    def _draw(self, name: str, context: Context, *args: Any, **keywords: Any) -> Any:
        given = inspect.signature(getattr(self.cls, name)).bind(self, *args, **keywords).arguments
        size = context.constant(given.pop("size", None), "draws an array with a size")
        if size is None and not any(map(is_sequence, given.values())):
            return context.call(member(context, self, self.cls, name), *args, **keywords)
        if given.keys() & {"dtype", "out"}:
            raise TypeError
        first = given.get("low", given.get("loc", 0.0))
        second = given.get("high", given.get("scale", 1.0))

        def draw(a: Any, b: Any, *_: Any) -> Num:
            a, b = context.code.lift(a, float), context.code.lift(b, float)
            spread = b if "normal" in name else b - a
            context.bail_if(~((spread >= 0) & (spread < np.inf)))
            return a + spread * (
                self._numpys_normal(context) if "normal" in name else self.unit(context)
            )

        shape = [] if size is None else [new_array(context, np.zeros(size, object))]
        drawn = elementwise(context, draw, first, second, *shape)
        return drawn if not shape or drawn.shape == shape[0].shape else context.dead_end()

    def _mixed(self, name: str, context: Context, x: Any, /) -> Any:
        if len(getattr(x, "shape", ())) > 1:
            raise self.refuse(f"calls rng.{name} on rows")
        function = draw_prelude.numpys_shuffle if name == "shuffle" else draw_prelude.permutation
        return context.call(function, self, x)

    def _integers(
        self, context: Context, low: Any, high: Any = None, size: Any = None, **rest: Any
    ) -> Any:
        if size is None or rest:
            return context.call(
                member(context, self, self.cls, "integers"), low, high, size, **rest
            )
        start, stop = (
            context.whole(v, "draws up to") for v in ((0, low) if high is None else (low, high))
        )
        span, shape = (
            context.operate(operator.sub, stop, start),
            context.constant(size, "draws an array with a size"),
        )

        def draw(_: Any) -> Any:
            return context.operate(
                operator.add, start, context.call(draw_prelude.place_as_numpy, self, span)
            )

        return elementwise(context, draw, new_array(context, np.zeros(shape, object)))

    def _several(self, context: Context, items: Any, size: Any, replace: Any, p: Any) -> Any:
        if type(size) is tuple or type(replace) is not bool or not (replace or p is None):
            raise self.refuse("calls rng.choice with these arguments")
        length, prelude = items.length(context), draw_prelude
        if not replace:
            places = context.call(prelude.distinct_places, self, length, size)
        elif p is None:
            places = context.call(prelude.repeated, prelude.place_as_numpy, size, self, length)
        else:
            draw = prelude.place_by_chance, size, self, length, as_array(context, p)
            places = context.call(prelude.repeated, *draw)
        of_numbers = is_number(items.at(context, 0)) if length != 0 else context.dead_end()
        return context.call(taken if of_numbers else prelude.listed, items, places)

    def _choice(
        self, context: Context, a: Any, size: Any = None, replace: Any = True, p: Any = None
    ) -> Any:
        items = as_items(context.call(range, a) if is_number(a) else a)
        if size is not None:
            return self._several(context, items, size, replace, p)
        if replace is not True:
            raise self.refuse("calls rng.choice for one item without replacement")
        length = items.length(context)
        # These never reach NumPy's own method: see `RuleGenerator.choice`.
        is_tuple = items.python_type() is tuple and not isinstance(length, Num) and length > 0
        first = items.at(context, 0) if is_tuple else getattr(a, "form", None)
        if isinstance(first, Form) and items.python_type() is tuple:
            raise self.refuse("calls rng.choice on a tuple of varying length")
        as_given = p is None and (is_number(a) or (is_tuple and is_number(first)))
        if as_given:
            place = context.call(member(context, self, self.cls, "integers"), length)
        elif p is None:
            place = context.call(draw_prelude.place_as_numpy, self, length)
        else:
            place = context.call(draw_prelude.place_by_chance, self, length, as_array(context, p))
        chosen = items.item(context, place)
        if as_given or is_number(a):
            return context.call(int, chosen) if is_number(a) else chosen
        if is_number(chosen) and context.code.lift(chosen).python.varies:
            return as_array(context, items).item(context, place)
        return context.apply(partial(_from_array, context), chosen)


def _from_array(context: Context, item: Any) -> Any:
    """NumPy makes an array of what it chooses from."""
    if isinstance(item, Enum) and isinstance(item, int | float | str):
        raise Unsupported("calls rng.choice on an enum's members", "Use self.random.choice")
    if is_number(item):
        return element(context, item, kind_of(item))
    if is_sequence(item):
        return context.call(np.array, item)
    return np.str_(item) if isinstance(item, str) else item


@cache
def _standard_normal() -> int:
    try:
        library = ctypes.CDLL(np.random._generator.__file__)
        return ctypes.cast(library.random_standard_normal, ctypes.c_void_p).value or 0
    except (OSError, AttributeError):
        raise Unsupported("draws an array of normal numbers", _ONE_BY_ONE) from None
