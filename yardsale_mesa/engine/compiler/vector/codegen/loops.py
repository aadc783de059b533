"""Loops: written out where their length is known, and real otherwise."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from yardsale_mesa.engine.compiler.errors import DeadEnd
from yardsale_mesa.engine.compiler.vector.codegen import causes
from yardsale_mesa.engine.compiler.vector.codegen.context import Box, Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import I64, Cell, Mask, Num
from yardsale_mesa.engine.compiler.vector.codegen.forms import Form, form_of, learn
from yardsale_mesa.engine.compiler.vector.codegen.masks import any_of, both, implies, negate
from yardsale_mesa.engine.compiler.vector.codegen.paths import Body

LONGEST_LOOP = 100_000  # beyond it Python takes over, since Ctrl-C can stop Python
_MOST_ROUNDS, _MOST_REPEATS = 64, 256  # written out: in one loop, and in nested ones
_BUDGET, _CHEAP = (
    5000,
    400,
)  # instructions: of a routine, and of a loop that is not worth making real
_FEW = 16


def may_write_out(context: Context, rounds: int) -> bool:
    if context.site in (context.findings.too_long or ()):
        return False
    most = _MOST_REPEATS if context.findings.writes_out else 4
    return rounds <= _MOST_ROUNDS and rounds * context.repeats <= most


def is_over_budget(context: Context, numbers: int) -> bool:
    """Whether an operation on so many numbers of an array has to be a real loop."""
    too_long, code = context.findings.too_long, context.code
    ahead = numbers * (8 if code.serial else 12)
    if too_long is None or numbers <= _FEW:
        return False
    fits = numbers <= _MOST_ROUNDS and code.builder.size + ahead <= _BUDGET
    if fits and context.site not in too_long:
        return False
    too_long.add(context.site)
    return True


def _round(context: Context, mask: Mask, item: Callable[[], Any], body: Body) -> tuple[Mask, Mask]:
    """The lanes that began it, and those that go on."""
    with context.where(mask), suppress(DeadEnd):
        return context.mask, context.mask is not False and body(item())
    return both(context.mask, mask), False


def written_out(
    context: Context, count: int, rounds: Iterable[tuple[Mask, Callable[[], Any]]], body: Body
) -> Mask:
    """Each round has the lanes that take it, and what gets its item."""
    going: Mask = True
    findings, builder, site = context.findings, context.code.builder, context.site
    start = builder.size
    with context.having("repeats", context.repeats * max(count, 1)):
        for done, (taken, item) in enumerate(rounds, 1):
            began, again = _round(context, both(going, taken), item, body)
            if not implies(began, again):
                going = both(going, any_of([negate(taken), again]))
            if going is False:
                break
            ahead = (builder.size - start) * (count - done) // done
            if findings.too_long is not None and ahead > max(_BUDGET - builder.size, _CHEAP):
                findings.too_long.add(site)
                findings.stale = True
                break  # the attempt goes on only to learn what else it can
    return going


def counted(
    context: Context, length: Callable[[], Any], item: Callable[[Num], Any], body: Body, limit: bool
) -> Mask:
    """A real loop from 0 to a length, which may change on the way."""
    code, builder, ended = context.code, context.code.builder, list[Mask]()
    with code.at(code.entry):
        position = builder.alloca(I64)  # no vector, so that addresses need not wait for one
    builder.store(I64(0), position)
    inside = code.lift(length()) > 0  # each round sees to it that the next one is

    def one_round() -> Mask:
        k = builder.load(position)
        again = _round(context, inside, lambda: item(Num(code, code.pack([k]), int)), body)[1]
        builder.store(builder.add(k, I64(1)), position)
        ended.append(any_of([negate(inside), again]))
        return again

    def has_more() -> Any:
        return builder.icmp_signed("<", builder.load(position), code.first(length()))

    real(context, one_round, LONGEST_LOOP * limit, has_more)
    return ended[0]


def real(
    context: Context,
    one_round: Callable[[], Mask],
    limit: int = LONGEST_LOOP,
    has_more: Callable[[], Any] | None = None,
) -> None:
    """Serial only. It runs at least one round, and what leaves it is what its last computed."""
    code = context.code
    code.require_serial()
    site, boxes, cells = context.site, list(context.boxes), dict[Box, list[Cell]]()
    forms: dict[Box, Form] = {}
    for box in boxes:
        if (site, box.key) in context.findings.forms:
            learn(context, (site, box.key), form_of(context, box.value))
            forms[box] = context.findings.forms[site, box.key]
            cells[box] = [Cell(code, kind) for kind in forms[box].kinds]
            _put(context, box, forms[box], cells[box])
    rounds = Cell(code, int)
    rounds.set(0)

    top, before = code.next_block(), [box.value for box in boxes]
    for box, form in forms.items():
        box.value = form.unpack(context, [cell.get() for cell in cells[box]])
    at_top = [box.value for box in boxes]
    with context.having("loop", (*context.loop, object())):
        again = one_round()
        is_more = has_more and has_more()
    for box, first, old in zip(boxes, before, at_top, strict=True):
        if box.value is not old:
            now = form_of(context, box.value)
            learn(context, (site, box.key), form_of(context, first), now)
            if box in forms and forms[box].join(now) == forms[box]:
                _put(context, box, forms[box], cells[box])
    if limit:
        rounds.set(rounds.get() + 1)
        with context.where(again):
            context.bail_if(rounds.get() > limit, causes.LONG_LOOP)
    repeat = code.any(both(both(context.mask, again), ~context.bailed.get()))
    repeat = code.builder.and_(repeat, is_more) if is_more else repeat
    below = code.function.append_basic_block()
    code.builder.cbranch(repeat, top, below)
    code.builder.position_at_end(below)


def _put(context: Context, box: Box, form: Form, cells: list[Cell]) -> None:
    for cell, word in zip(cells, form.pack(context, box.value), strict=True):
        cell.set(word)
