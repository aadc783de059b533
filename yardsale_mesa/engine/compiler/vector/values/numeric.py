"""What NumPy's arrays have in common, whether their length is known or varies."""

import math
import operator
from functools import partial
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.errors import NeedsObjects, Unsupported
from yardsale_mesa.engine.compiler.vector.codegen import causes
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import Mask
from yardsale_mesa.engine.compiler.vector.codegen.masks import any_of, both, negate
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    BITS,
    FLOAT,
    INT,
    NumberType,
)
from yardsale_mesa.engine.compiler.vector.codegen.paths import is_number, kind_of, widest
from yardsale_mesa.engine.compiler.vector.restated import arrays as array_prelude
from yardsale_mesa.engine.compiler.vector.values.base import Method
from yardsale_mesa.engine.compiler.vector.values.sequences import (
    Index,
    Items,
)

_METHODS = (
    *("sum", "prod", "mean", "var", "std", "min", "max", "argmin", "argmax", "any", "all", "dot"),
    *("cumsum", "argsort", "copy", "ravel", "transpose", "nonzero", "round"),
)
_ON_BOOLS = {operator.add: operator.or_, operator.mul: operator.and_}


class Numeric(Items):
    what = "an array"
    stands_for = np.ndarray
    kind: type
    dtype: NumberType  # narrower than its kind, if it was made of numbers like max(0, x)
    floats_if_empty = False  # whatever its kind, as when it was made of a list

    def _is_narrower(self) -> Mask:
        return negate(self.dtype.has(BITS[self.kind]))

    def check_dtype(self, context: Context) -> None:
        """For a use that goes by its kind."""
        context.bail_if(self._is_narrower(), causes.DTYPE)

    def check_not_truncated(self, context: Context, value: Any) -> None:
        """NumPy would cut a fraction that goes into ints."""
        if (narrower := self._is_narrower()) is not False:
            cut = context.truth(context.call(array_prelude.has_fraction, value))
            context.bail_if(
                both(narrower, any_of([cut, negate(self.dtype.has(INT))])), causes.DTYPE
            )

    def attribute(self, context: Context, name: str) -> Any:
        if name in _METHODS:
            return Method(getattr(np, name), self)
        if name in ("shape", "size", "ndim"):
            shape: Any = getattr(self, "shape", None) or (self.length(context),)
            size = math.prod(shape) if len(shape) > 1 else shape[0]
            return {"shape": shape, "size": size, "ndim": len(shape)}[name]
        return context.call(np.transpose, self) if name == "T" else super().attribute(context, name)

    def do_clip(self, context: Context, min: Any = None, max: Any = None) -> Any:
        return context.call(np.clip, self, min, max)

    def do_astype(self, context: Context, dtype: Any) -> Any:
        return context.call(np.array, self, dtype)

    def do_flatten(self, context: Context) -> Any:
        return context.call(np.array, context.call(np.ravel, self))

    def do_sort(self, context: Context) -> None:
        self.set_item(context, slice(None), context.call(np.sort, self))

    def do_fill(self, context: Context, value: Any) -> None:
        self.set_item(context, slice(None), value)

    def do_tolist(self, context: Context) -> Any:
        return context.call(list, context.call(map, _plain, self))

    def truth(self, context: Context) -> Mask:
        context.bail_if(context.operate(operator.ne, self.attribute(context, "size"), 1))
        return context.truth(context.call(np.any, self))

    def contains(self, context: Context, value: Any) -> Mask:
        return context.truth(context.call(np.any, context.operate(operator.eq, self, value)))

    def operate(self, context: Context, op: Any, operands: tuple[Any, ...], in_place: bool) -> Any:
        if op is operator.matmul:
            result = context.call(np.matmul, *operands)
        else:
            result = context.elementwise(partial(_operate, context, op), *operands)
        if not (in_place and operands[0] is self):
            return result
        if widest(result.kind, self.kind) is not self.kind:
            context.dead_end()
        context.bail_if(both(result.dtype.has(FLOAT), negate(self.dtype.has(FLOAT))))
        self.set_item(context, slice(None), result)
        return self

    def like(self, context: Context, items: Any) -> Any:
        listed = context.new_list(items) if isinstance(items, list) else items
        return self._alike(context.call(np.asarray, listed))

    def _alike(self, part: Any) -> Any:
        if not hasattr(part, "shape"):
            part.floats_if_empty = self.floats_if_empty
        return part

    def _advanced(self, context: Context, index: Any) -> Any:
        index = context.call(np.asarray, index)
        take = array_prelude.selected if index.kind is bool else array_prelude.taken
        if len(getattr(index, "shape", (0,))) > 1:
            raise self.refuse("indexes {} with an array of several dimensions")
        return self._alike(context.call(take, self, index))


def _plain(item: Any) -> Any:
    return item.tolist() if isinstance(item, np.ndarray) else item.item()


def _operate(context: Context, op: Any, *numbers: Any) -> Any:
    if all(is_number(number) and kind_of(number) is bool for number in numbers):
        op = operator.not_ if op is operator.invert else _ON_BOOLS.get(op, op)
    result = context.operate(op, *numbers)
    whole = op is operator.pow and all(kind_of(number) is not float for number in numbers)
    return context.call(int, result) if whole else result


def as_index(context: Context, part: Any) -> Index:
    """NumPy takes a bool for a mask, not for 0 or 1."""
    if isinstance(part, Items) or type(part) is tuple:
        raise NeedsObjects("indexes one axis of several with an array", "Index it with a loop")
    if is_number(part):
        if kind_of(part) is bool:
            raise Unsupported("indexes an array with a bool", "Convert it with int()")
        context.bail_if(negate(context.code.lift(part).python.has(INT)))
    return context.whole(part, "indexes with")


def is_sequence(value: Any) -> bool:
    return isinstance(value, Items) or type(value) in (tuple, range)
