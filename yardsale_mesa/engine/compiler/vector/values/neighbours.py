"""An agent's links, and its other ways to get at agents: `state/sociable.py`, compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

from yardsale_mesa.engine import linking
from yardsale_mesa.engine.compiler.vector.codegen.context import Context
from yardsale_mesa.engine.compiler.vector.codegen.emitter import I32, Num
from yardsale_mesa.engine.compiler.vector.values.agents import AgentRef
from yardsale_mesa.engine.compiler.vector.values.sequences import Fixed, Index, Items
from yardsale_mesa.state import links


class Neighbours(Items):
    """A view of the links themselves, unless it is learnt that they change while it is in use."""

    what, instead = "neighbors", "Loop over them, or make a list of them"
    stands_for = tuple
    like = Fixed.like

    def __init__(self, context: Context, rows: Any, degree: Num) -> None:
        self.rows, self.degree, self._site, self._loop = rows, degree, context.site, context.loop
        self._stale, self._read_in = False, set[object]()
        context.views.append(self)

    def _need_copy(self, context: Context) -> None:
        if self._site not in context.findings.copied:
            context.findings.copied.add(self._site)
            context.findings.stale = True

    def note_relinking(self, context: Context) -> None:
        self._stale = True
        if self._read_in.intersection(context.loop):
            self._need_copy(context)

    def length(self, context: Context) -> Num:
        return self.degree

    def at(self, context: Context, index: Index) -> AgentRef:
        self._read_in.update(context.loop[len(self._loop) :])
        if self._stale:
            self._need_copy(context)
        return AgentRef(context.memory.read_row(self.rows, index), context.classes)


def _slot(context: Context, name: str) -> int:
    return context.bindings.address_slot(
        ("links", name), lambda m, _: getattr(m._yardsale.links, name)
    )


def _neighbours(context: Context, agent: AgentRef) -> Any:
    if not context.layout.networked:
        return ()
    code, memory = context.code, context.memory
    code.require_serial()
    [spans], [targets] = (memory.shared(_slot(context, name), I32) for name in ("spans", "targets"))
    span = agent.row(context) * 4
    start, degree = (memory.read_row(spans, span + k) for k in (links.START, links.DEGREE))
    rows = code.builder.gep(targets, [code.first(start)])
    if context.site in context.findings.copied:  # Python's tuple stays as it was
        [copy] = memory.shared(context.bindings.scratch_slot(), I32)
        memory.copy(copy, rows, code.select(code.lift(context.mask), degree * 4, 0))
        rows = copy
    return Neighbours(context, rows, degree)


def _random_other(context: Context, agent: AgentRef) -> AgentRef:
    unit = context.call(context.attribute(context.attribute(agent, "random"), "random"))
    drawn = (unit * (context.memory.n - 1).to(float)).to(int)
    return AgentRef(drawn + (drawn >= agent.row(context)).to(int), context.classes)


def _set_link(linked: bool, context: Context, agent: AgentRef, other: Any) -> None:
    if not isinstance(other, AgentRef) or (linked and not context.layout.networked):
        context.dead_end()
    if context.layout.networked:
        memory, findings, set_link = context.memory, context.findings, linking.set_link()
        context.code.require_serial()
        findings.relinking.add(memory.phase)
        for view in context.views:
            view.note_relinking(context)
        function = context.bindings.address_slot("set link", lambda *_: set_link.address)
        arrays = [memory.slot(_slot(context, name), int) for name in ("facts", "spans", "targets")]
        arguments = [*arrays, agent.row(context), other.row(context), int(linked)]
        context.bail_if(memory.call(function, arguments, context.mask).ne(0))


# By qualified name, since the engine does not import Mesa's agents.
HOME = "yardsale_mesa.state.linked_agent"
BY_NAME: dict[str, Callable[..., Any]] = {
    "LinkedAgent.neighbors": _neighbours,
    "LinkedAgent.random_other": _random_other,
    "LinkedAgent.connect": partial(_set_link, True),
    "LinkedAgent.disconnect": partial(_set_link, False),
    "has_network": lambda context, agent: context.layout.networked,
}
