"""What one model hands to a compiled program before a run, and takes back after it."""

from collections.abc import Callable, Hashable
from functools import partial
from itertools import compress, count
from operator import is_not
from typing import Any

import numpy as np

from yardsale_mesa.engine.compiler.subject import Subject
from yardsale_mesa.engine.compiler.vector.codegen import power_table
from yardsale_mesa.engine.compiler.vector.codegen.bindings import (
    Bindings,
    Watch,
)
from yardsale_mesa.engine.compiler.vector.codegen.number_types import (
    BITS,
    CLASSES,
)
from yardsale_mesa.engine.compiler.vector.transfer import ledger
from yardsale_mesa.engine.compiler.vector.transfer.holders import Holders
from yardsale_mesa.engine.compiler.vector.transfer.mirrors import Mirror, find_shared
from yardsale_mesa.engine.compiler.vector.transfer.pools import Pool
from yardsale_mesa.engine.compiler.vector.transfer.readers import Reader, reader

_UNSEEN = object()
_FEWEST_BLANKS, _MOST_BLANKS = 256, 2**22


def _reading(bindings: Bindings) -> tuple[list[Watch], Reader]:
    # The count of MCS is in the first slot, and is simply written each time.
    watches = [watch for key, watch in bindings.watches.items() if key != ("model", "mcs")]
    if bindings.reader[0] != watches:
        bindings.reader = watches, reader([watch.getter for watch in watches])
    return bindings.reader


class Slots:
    """The slots' contents for one model. A refresh costs little if little has changed."""

    world: Holders

    def __init__(self, bindings: Bindings) -> None:
        self.bindings = bindings
        self.words = np.zeros(bindings.size, np.int64)
        self._floats, self._unsigned = self.words.view(np.float64), self.words.view(np.uint64)
        self._quick = self.words.data  # takes one number faster than NumPy
        self._watches, self._read = _reading(bindings)
        self._seen: list[Any] = [_UNSEEN] * len(self._watches)
        written = [bindings.watches.get(("model", name)) for name in bindings.findings.written]
        self._volatile = [
            k for k, w in enumerate(self._watches) if any(w is one for one in written)
        ]
        self.mirrors = {
            name: Pool(name, plan, name in bindings.read_pools)
            if plan.grows
            else Mirror(name, plan)
            for name, plan in bindings.mirrors.items()
        }
        self._holds_only_numbers = not (bindings.addresses or self.mirrors or bindings.streams)
        self._blanks = dict.fromkeys(bindings.made, _FEWEST_BLANKS)
        self._own: dict[Hashable, tuple[tuple[Any, ...], Any]] = {}
        self.exit = np.zeros(1, np.int64)  # see `Bindings.exits`; from 1
        self.costs: dict[Hashable, float] = {}  # of copying, since they were last taken
        self.spent_by: Hashable = None
        self._held: list[Any] = []  # whatever an address points into
        for (source, constant), first in bindings.tables.items():
            if source is None:
                self._fill_table(first, constant)

    def own(self, key: Hashable, make: Callable[..., Any], *arguments: Any) -> Any:
        """Something that lasts as long as these slots, unless its arguments change."""
        if key not in self._own or self._own[key][0] != arguments:
            self._own[key] = arguments, make(*arguments)
        return self._own[key][1]

    def _fill_table(self, first: int, exponent: float) -> None:
        self._floats[first : first + power_table.SIZE] = power_table.table(float(exponent))

    def refresh(self, model: Subject, with_attributes: bool = True) -> bool:
        """Read the model afresh. False if the code no longer holds, and these slots are spent."""
        self._with_attributes = with_attributes
        for k in self._volatile:
            self._seen[k] = _UNSEEN
        try:
            values = self._read(model, self._seen)
            self._quick[0] = model.mcs
            if values is self._seen and self._holds_only_numbers:
                return True
            for k in compress(count(), map(is_not, values, self._seen)):
                watch, value = self._watches[k], values[k]
                if not watch.holds_for(value):
                    self.spent_by = next(k for k, w in self.bindings.watches.items() if w is watch)
                    return False
                if watch.slot is not None:
                    (self._floats if watch.kind is float else self.words)[watch.slot] = value
                    if watch.type_slot is not None:
                        self.words[watch.type_slot] = BITS[type(value)]
                    if first := self.bindings.tables.get((watch.slot, 0.0)):
                        self._fill_table(first, value)
            locates = with_attributes and (self.bindings.addresses or self.mirrors)
            if locates and not self._locate(model):
                return False
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            # It changed beyond comparing.
            return False
        self._seen = values
        for name, slot in self.bindings.streams.items():
            state = getattr(model, name).bit_generator.state
            self._unsigned[slot : slot + 4] = state["state"]["state"]
            self._unsigned[slot + 4], self._unsigned[slot + 5] = (
                state["has_uint32"],
                state["uinteger"],
            )
        return True

    def load(self, model: Subject) -> Any:
        """Copy the ordinary attributes in. The name of one that does not fit its plan, or None."""
        world = self.world = Holders(model)
        for cls, blanks in self._blanks.items():
            world.add_blanks(cls, blanks)
        for getter in self.bindings.objects.values():
            world.row_of(getter(model))
        due = list(self.mirrors.values())
        while due:  # objects lead to further objects
            if misfit := next((mirror for mirror in due if not mirror.load(world)), None):
                return misfit.name
            for mirror in due:
                self._charge(mirror.name, mirror.cost)
            due = [
                mirror
                for name, mirror in self.mirrors.items()
                if len(mirror.held) < len(world.objects.get(name.holder, ()))
            ]
        return None

    def _charge(self, key: Hashable, cost: float) -> None:
        self.costs[key] = self.costs.get(key, 0.0) + cost

    def shared(self, model: Subject) -> Any:
        """An attribute or array that rules change, and whose memory also goes by another name."""
        bindings = self.bindings
        held: dict[Any, Any] = {
            name: m.held for name, m in self.mirrors.items() if m.plan.container
        }
        if not held or not (
            written := held.keys() & bindings.written_mirrors | bindings.written_arrays
        ):
            return None
        return find_shared(
            held | {key: [get(model)] for key, get in bindings.arrays.items()}, written
        )

    def enlarge_what_is_full(self) -> bool:
        full = [m.enlarge_if_full() for m in self.mirrors.values() if isinstance(m, Pool)]
        for cls, blanks in self._blanks.items():
            if self.world.blanks[cls][0] > blanks and blanks < _MOST_BLANKS:
                self._blanks[cls] *= 2
                full.append(True)
        return any(full)

    def _locate(self, model: Subject) -> bool:
        bindings = self.bindings
        if self.mirrors or bindings.objects or bindings.made:
            self.spent_by = self.load(model) or self.shared(model)
            if self.spent_by:
                return False
        for key in bindings.arrays.keys() & bindings.addresses.keys():
            if not isinstance(given := bindings.arrays[key](model), np.ndarray):
                self._charge(key, len(given) * ledger.LISTED)
        self._held = [provider(model, self) for _, provider in bindings.addresses.values()]
        for (slot, _), held in zip(bindings.addresses.values(), self._held, strict=True):
            self.words[slot] = held if isinstance(held, int) else held.ctypes.data
        return True

    def before_run(self, model: Subject) -> None:
        """What is changed in place can be undone through the table's journal."""
        if not self._with_attributes:
            return
        if (journal := model._yardsale.table.journal) is not None:
            for key in self.bindings.written_arrays:
                array = self.bindings.arrays[key](model)
                journal.append(partial(np.copyto, array, array.copy()))
                self._charge(key, array.size * ledger.IN_ARRAY)
        for name in self.bindings.written_mirrors:
            self.mirrors[name].forget()

    def _store(self) -> None:
        for name, mirror in self.mirrors.items():  # in the order that a constructor sets them
            if name in self.bindings.written_mirrors:
                mirror.store(self.world)
        for cls, blanks in self._blanks.items():
            if blanks > max(8 * self.world.blanks[cls][0], _FEWEST_BLANKS):
                self._blanks[cls] //= 2

    def write_back(self, model: Subject, words: np.ndarray | None = None) -> None:
        """Hand to the model what the rules wrote to attributes and drew from its streams."""
        if words is not None:  # the run worked on a copy
            self.words[:] = words
        if self._with_attributes:
            self._store()
        for name, number in self.bindings.findings.written.items():
            watch = self.bindings.watches.get(("model", name))
            if watch and watch.slot is not None:
                cls = CLASSES[
                    number.sure if watch.type_slot is None else self.words[watch.type_slot]
                ]
                value = cls((self._floats if watch.kind is float else self.words)[watch.slot])
                if name in vars(model) or repr(value) != repr(getattr(model, name)):
                    setattr(model, name, value)
        for name, slot in self.bindings.streams.items():
            has_spare, spare = self._unsigned[slot + 4 : slot + 6].tolist()
            getattr(model, name).bit_generator.state = {
                "bit_generator": "SFC64",
                "state": {"state": self._unsigned[slot : slot + 4]},
                "has_uint32": has_spare,
                "uinteger": spare,
            }
