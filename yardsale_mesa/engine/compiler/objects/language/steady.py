"""Attributes that the step never assigns to, such as `model.tax` or `model.grid`, read once.

That is at the step's opening, for the model and for whatever such attributes lead to. It is not
done in a step that calls out to Python.
"""

import sys

from yardsale_mesa.engine.compiler.objects.core.predictions import Spot
from yardsale_mesa.engine.compiler.objects.core.registry import Intrinsic
from yardsale_mesa.engine.compiler.objects.core.translation import UNSTEADY, Exit, Translation
from yardsale_mesa.engine.compiler.objects.core.values import NONE, ROOT, Operand, Pointer
from yardsale_mesa.engine.compiler.objects.language import storage
from yardsale_mesa.engine.compiler.objects.language.boxes import helper, load, word


def attribute(tr: Translation, owner: Pointer, name: str, spot: Spot) -> Operand | None:
    """None if it has to be read where it is used."""
    may_be = spot.kinds and owner.register in tr.opening.steady
    if not may_be or tr.is_fact(storage.assigned(owner.type, name)):
        return None

    def read() -> Operand:
        if owner.kind.detail != ROOT:  # whose dict we hold ourselves
            tr.require(word(tr, "keeps to itself", owner.register, *storage.shape(owner.type)))
        at = storage.held(tr, owner, name) or "0"
        tr.require(tr.writer.differ(at, 0))
        helper(tr, "keep attribute", owner.register, tr.address(sys.intern(name)), at)
        tr.opening.attributes.append((owner, name, at))
        return load(tr, at, [spot], lasting=True)

    return tr.at_opening((owner.register, name), read)


@Intrinsic
def open_step(tr: Translation) -> Operand:
    tr.writer.jump(tr.opening.first)
    tr.writer.block, tr.opening.is_reached = tr.opening.following, True
    return NONE


@Intrinsic
def close_step(tr: Translation) -> Operand:
    """An attribute may have changed in some other way, as through the model's own dict."""
    for owner, name, at in tr.opening.attributes:
        now = storage.held(tr, owner, name) or "0"
        changed = tr.exit(Exit("changes an attribute unseen", tr.trail(), fact=UNSTEADY))
        tr.writer.leave_unless(tr.writer.equal(now, at), changed)
    return NONE
