"""Which lanes a piece of code applies to.

A mask remembers the conditions that it joins with `and`. So after an `if` and its `else` the mask
is known to be the one from before, and a list that grows there is known to grow in every lane.
"""

import operator
from collections.abc import Iterable
from functools import reduce
from itertools import combinations
from typing import Any

from yardsale_mesa.engine.compiler.vector.codegen.emitter import Emitter, Mask, Num

Terms = frozenset[tuple[Any, bool]]  # a vector of conditions, and whether it holds or fails


def _terms(mask: Num) -> Terms:
    return mask.terms or frozenset({(mask.ir, True)})


def implies(a: Mask, b: Mask) -> bool:
    """Whether `b` is known to hold wherever `a` does."""
    if isinstance(a, bool) or isinstance(b, bool):
        return a is False or b is True
    return _terms(a) >= _terms(b)


def both(a: Mask, b: Mask) -> Mask:
    if implies(a, b):
        return a
    if implies(b, a):
        return b
    assert isinstance(a, Num)
    assert isinstance(b, Num)
    terms = _terms(a) | _terms(b)
    if any((condition, not holds) in terms for condition, holds in _terms(b)):
        return False
    return Num(a.code, (a & b).ir, bool, terms=terms)


def negate(a: Mask) -> Mask:
    if isinstance(a, bool):
        return not a
    (condition, holds), *others = _terms(a)
    flipped = None if others else frozenset({(condition, not holds)})
    return Num(a.code, (~a).ir, bool, terms=flipped)


def _from_terms(code: Emitter, terms: Terms) -> Mask:
    ordered = sorted(terms, key=lambda term: str(term[0].get_reference()))  # the same IR each time
    masks = ((Num(code, condition, bool), holds) for condition, holds in ordered)
    return all_of(mask if holds else negate(mask) for mask, holds in masks)


def any_of(masks: Iterable[Mask]) -> Mask:
    given = list(masks)
    if any(mask is True for mask in given):
        return True
    left = [mask for mask in given if isinstance(mask, Num)]
    for j, k in combinations(range(len(left) if len(left) <= 16 else 0), 2):
        apart = _terms(left[j]) ^ _terms(left[k])
        if len(apart) != 1 and len({condition for condition, _ in apart}) <= 1:
            joined = _from_terms(left[j].code, _terms(left[j]) - apart)
            return any_of([joined, *left[:j], *left[j + 1 : k], *left[k + 1 :]])
    if len(left) < 2:
        return left[0] if left else False
    common = frozenset.intersection(*map(_terms, left))
    found = reduce(operator.or_, left)
    return Num(found.code, found.ir, bool, terms=common | {(found.ir, True)})


def all_of(masks: Iterable[Mask]) -> Mask:
    return reduce(both, masks, True)  # type: ignore[arg-type]
