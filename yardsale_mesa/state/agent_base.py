"""The machinery under `Trader`: an agent whose columns are a row of its model's arrays."""

import copy
import math
import numbers
from typing import Any, ClassVar, Self

import mesa
import numpy as np

from yardsale_mesa import checks
from yardsale_mesa.state import compat, subclass_warnings
from yardsale_mesa.state.agent_dict import AgentDict, note_change
from yardsale_mesa.state.columns import ID, KIND, Column, declared
from yardsale_mesa.state.table import Table, real_dict

_DERIVED = "active"
DESCRIBED, ORDINARY = "by its descriptor", "as an ordinary attribute"
WAYS: dict[type, dict[str, Any]] = {}  # how each name is set; for a column, the type that fits
_set = object.__setattr__


class RowAgent(mesa.Agent):
    _columns: ClassVar[dict[str, Column[Any]]] = {}
    _is_agent = True
    _table: Table
    _row: int
    _yardsale_dict = vars(mesa.Agent)["__dict__"]
    pos: Any = None  # Mesa 4 has none
    model: mesa.Model

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        inherited: dict[str, Column[Any]] = {}
        for base in reversed(cls.__mro__[1:]):
            inherited |= vars(base).get("_columns", {})
        for name, column in inherited.items():
            given = getattr(cls, name)
            if given is not column and not getattr(given, "overrides", False):
                setattr(cls, name, _redeclared(cls, column, given))
        cls_wealth = getattr(cls, "wealth", None)
        if has_own_active(cls) and not (cls_wealth and cls_wealth.limits[0] < 0):
            raise TypeError(
                f"{cls.__name__} cannot redefine active, which is always wealth >= w_min, unless "
                "it allows debt with wealth = Column(1.0, low=-math.inf). To keep an agent out of "
                "the market, return 0 from offer()"
            )
        subclass_warnings.check_method_names(cls)
        cls._columns = declared(cls, Column)
        WAYS.clear()
        subclass_warnings.check_assignments(cls, cls._columns)
        for name, column in cls._columns.items():
            if column.name != name or hasattr(mesa.Agent, name) or name in RESERVED:
                raise TypeError(f"{cls.__name__}.{name}: give this Column a name of its own")

    def __init__(self, model: mesa.Model, **columns: Any) -> None:
        """Join the model. Keywords set columns: `Trader(model, wealth=2.0, risk=0.3)`."""
        if not getattr(model, "_yardsale", None):
            raise TypeError(
                f"a {type(self).__name__} needs a YardSaleModel whose super().__init__() has run, "
                f"got {model!r}"
            )
        for name, value in columns.items():  # before joining, so that an error leaves no trace
            if name not in self._columns:
                hint = checks.suggestion(name, self._columns)
                raise TypeError(f"{type(self).__name__} has no Column {name!r}. {hint}")
            self._columns[name].convert(value)
            if limits := self._columns[name].limits:
                checks.number(name, value, *limits)
        super().__init__(model)
        for name, value in columns.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        # A rule's usual writes come first. `runtime/restated/columns.py` has them as machine code.
        try:
            way, table = WAYS[type(self)][name], self._table
        except (KeyError, AttributeError):
            return _set_anything(self, name, value)
        if way is type(value) is not int and table.journal is not None:
            table.arrays[name][self._row] = value
            return
        if way is not ORDINARY:
            return _set(self, name, value)
        own = self._yardsale_dict
        if table.journal is not None and name in own and type(own[name]) is type(value):
            table.journal += own[name], own, name
            table.attribute_changes += 1
        else:
            note_change(self, name, value)
        own[name] = value

    def __delattr__(self, name: str) -> None:
        if name in real_dict(self) and hasattr(self, "_table"):
            note_change(self, name, None)
        object.__delattr__(self, name)

    @property
    def __dict__(self) -> dict[str, Any]:
        return AgentDict(self)

    @__dict__.setter
    def __dict__(self, attributes: dict[str, Any]) -> None:
        AgentDict(self).update(attributes)

    def __getstate__(self) -> dict[str, Any]:
        return real_dict(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        real_dict(self).update({k: v for k, v in state.items() if k not in self._columns})

    def __copy__(self) -> Self:
        """As in plain Mesa: it has the same values and model, but is not among the agents."""
        twin = object.__new__(type(self))
        real_dict(twin).update(real_dict(self))
        self._table.detach(twin)
        return twin

    def __repr__(self) -> str:
        if not hasattr(self, "_table"):
            return super().__repr__()
        values = ", ".join(
            f"{name}={getattr(self, name):.6g}" for name, c in self._columns.items() if not c.shape
        )
        return f"<{type(self).__name__} {self.unique_id}: {values}>"


def _set_anything(agent: Any, name: str, value: Any) -> None:
    cls = type(agent)
    if column := cls._columns.get(name):
        is_plain = not (column.shape or column.is_guarded)
        WAYS.setdefault(cls, {})[name] = column.kind if is_plain else DESCRIBED
    if column or name == "model":
        return object.__setattr__(agent, name, value)
    table = getattr(agent, "_table", None)
    if name == _DERIVED:
        raise AttributeError(
            f"{cls.__name__}.active follows from wealth, and cannot be set: use another name"
        )
    is_own = name not in RESERVED and name != "__class__"
    if table and is_own:
        member = next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), None)
        if isinstance(member, property):
            WAYS.setdefault(cls, {})[name] = DESCRIBED
        else:
            note_change(agent, name, value)
            if not hasattr(type(member), "__set__"):
                WAYS.setdefault(cls, {})[name] = ORDINARY
    object.__setattr__(agent, name, value)
    if table is None:
        if is_own:  # set before joining: registration passes it on to the table
            object.__setattr__(agent, "_early", True)
    elif name == "unique_id":
        table.arrays[ID][agent._row] = value
        table.version += 1
    elif name == "pos":
        table.version += 1
    elif name == "__class__":
        agent.model._change_class(agent, cls)


RESERVED = {"model", "unique_id", "pos", ID, KIND, "_table", "_row", "_early"}
RESERVED |= compat.AGENT_MACHINERY


def has_own_active(cls: type) -> bool:
    first = next((base for base in cls.__mro__ if _DERIVED in vars(base)), None)
    return first is not None and first.__module__ != "yardsale_mesa.agents"


def own_attributes(agent: RowAgent) -> dict[str, Any]:
    """What the agent holds outside its columns, besides Mesa's and our bookkeeping."""
    return {name: value for name, value in real_dict(agent).items() if name not in RESERVED}


def _redeclared(cls: type, base: Column[Any], given: Any) -> Column[Any]:
    """`risk = 0.9` in a subclass means the same column with another starting value."""
    if not isinstance(given, Column | numbers.Real | (np.ndarray if base.shape else Column)):
        raise TypeError(
            f"{cls.__name__}.{base.name} is a Column, and can be replaced only by a number or "
            f"a Column, got {given!r}. To compute it, override offer() or set it in step()"
        )
    column = copy.copy(base)
    column.default = base.convert(getattr(given, "default", given))
    column.initial, column.overrides = getattr(given, "initial", None), True
    if isinstance(given, Column) and given.bounded:
        column.given_limits = given.given_limits
        column.limit(*base.limits or (-math.inf, math.inf))
    elif column.limits:
        checks.number(f"{cls.__name__}.{base.name}", column.default, *column.limits)
    return column
