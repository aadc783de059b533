"""One run's folder: stores how far it has come, so that it can go on after a kill or its end."""

import time
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from yardsale_mesa.agents import Trader
from yardsale_mesa.data import exports, storage
from yardsale_mesa.economy import Economy
from yardsale_mesa.engine.kernels import DYNAMICS_VERSION
from yardsale_mesa.errors import warn
from yardsale_mesa.experiments import fingerprint, locks
from yardsale_mesa.experiments.steady import running_sums
from yardsale_mesa.experiments.steady.measurement import Measurement, Progress
from yardsale_mesa.experiments.steady.protocol import Precision, Protocol, protocol_for
from yardsale_mesa.experiments.steady.recorder import Recorder, Rows
from yardsale_mesa.experiments.steady.settling import RULE_VERSION
from yardsale_mesa.metrics import bins, tails
from yardsale_mesa.runtime.overview import Overview
from yardsale_mesa.runtime.saving import checkpoint
from yardsale_mesa.usercode import origin

# The format holds the attributes of these classes: a change to them needs a new version.
FORMAT, VERSION = "yardsale_mesa progress", 1
_STORED: dict[str, Any] = {
    "progress": Progress,
    "recorder": Recorder,
    "rows": Rows,
    "histogram": bins.Histogram,
    "tail": tails.Tail,
    "agents": running_sums.AgentAverages,
    "mobility": running_sums.Mobility,
}
_TAGS = {cls: tag for tag, cls in _STORED.items()}
EVERY = 2.0  # seconds between checkpoints, unless they would take over a twentieth of the time
_ONLY_ROWS = ("the rows of", "the reporter ", "the table ")  # whose loss does not change a run


class RunFolder:
    def __init__(self, path: Path, model_class: type[Economy], keywords: dict[str, Any]):
        self.path, self._model_class, self._keywords = path, model_class, keywords
        self._file, self._scratch = path / "progress.npz", path / ".model.npz"
        self._identity = self._identify()
        self._due, self._told = time.monotonic() + EVERY, set[str]()

    def _identify(self, digests: int = fingerprint.VERSION) -> list[Any]:
        reader = fingerprint.Fingerprinter(digests)
        what = reader.digest([self._model_class, sorted(self._keywords.items())])
        return [what, DYNAMICS_VERSION, RULE_VERSION]

    @contextmanager
    def claimed(self) -> Iterator[None]:
        storage.make_folder(self.path)
        with ExitStack() as stack:
            with locks.turn(self.path):
                if locks.is_in_use(self.path):
                    raise ValueError(f"{self.path} is in use by another run: choose another folder")
                stack.enter_context(locks.presence(self.path))
            stack.callback(storage.discard, self._scratch)
            yield

    def resumed(self, new: Measurement, seed_was_given: bool) -> Measurement | None:
        """The stored run, if `new` would come the same way. Else an unfinished one is set aside."""
        if not self._file.exists():
            return None
        try:
            stored = storage.read_archive(self._file, FORMAT, VERSION)
        except storage.Damaged:
            self._set_aside("is damaged")
            return None
        earlier = protocol_for(**stored["protocol"])
        if stored["finished"] and earlier == new.protocol and not seed_was_given:
            return None  # repeating a command with no seed asks for another draw
        if stored["identity"] != self._identify(stored.get("digest_version", 1)):
            why = "is of other parameters or other code"
        elif seed_was_given and stored["seed"] != Overview(new.model).seed:
            why = f"has the seed {stored['seed']}"
        elif not _leads_to(earlier, new.protocol, stored["mcs"], stored["snapshots"]):
            why = "has a protocol that this one does not continue"
        else:
            measurement = Measurement(self._model(stored, new.model), new.protocol, {})
            measurement.resume(_thawed(stored["progress"]), earlier)
            return measurement
        if not stored["finished"]:
            self._set_aside(why)
        return None

    def _set_aside(self, why: str) -> None:
        aside = self._file.replace(self._file.with_suffix(".old.npz"))
        warn(f"The unfinished run in {self.path} {why}, so this one starts anew. It is in {aside}.")

    def _model(self, stored: dict[str, Any], new: Economy) -> Economy:
        storage.write_bytes(self._scratch, stored["model"].tobytes())
        # A model may have made agents of any subclass since it began.
        classes = [*origin.descendants(Trader), *new.agent_types] if Overview(new).is_papers else []
        return checkpoint.load(self._model_class, self._scratch, classes, {})

    def keep_if_due(self, measurement: Measurement) -> None:
        if (started := time.monotonic()) >= self._due:
            self.keep(measurement, finished=False)
            self._due = time.monotonic() + max(EVERY, 20 * (time.monotonic() - started))

    def keep(self, measurement: Measurement, finished: bool) -> None:
        """Never raises: the run itself matters more."""
        try:
            self._keep(measurement, finished)
        except (OSError, ValueError) as error:
            text = f"This run cannot be resumed from here: {error}."
            if not finished and text not in self._told:
                self._told.add(text)
                warn(text)

    def _keep(self, measurement: Measurement, finished: bool) -> None:
        model, progress = measurement.model, measurement.progress
        progress.recorder.flush()
        left_out = checkpoint.write(model, self._scratch)
        if lost := [what for what in left_out if not what.startswith(_ONLY_ROWS)]:
            raise ValueError(f"a checkpoint cannot hold {', '.join(dict.fromkeys(lost))}")
        if self._identify() != self._identity:
            raise ValueError("it changes a global or a class attribute, which no checkpoint holds")
        saved = self._scratch.read_bytes()
        content = {
            "identity": self._identity,
            "digest_version": fingerprint.VERSION,
            "seed": Overview(model).seed,
            "protocol": asdict(measurement.protocol),
            "finished": finished,
            "mcs": measurement.stepper.mcs - progress.start,
            "snapshots": progress.recorder.size,
            "progress": _frozen(progress),
            "model": np.frombuffer(saved, np.uint8),  # in one file, so that the two always agree
        }
        storage.write_archive(self._file, FORMAT, VERSION, content)
        if not (self.path / "run.json").exists():  # else it belongs to that result
            exports.deliver_bytes(self.path / "checkpoint.npz", saved)


def _leads_to(old: Protocol | Precision, new: Protocol | Precision, mcs: int, taken: int) -> bool:
    if isinstance(old, Protocol) and isinstance(new, Protocol):
        alike = (old.burn_in, old.interval) == (new.burn_in, new.interval)
        return taken <= new.snapshots if alike else mcs <= new.burn_in
    return (
        isinstance(old, Precision)
        and isinstance(new, Precision)
        and old.precision.keys() == new.precision.keys()
        and all(error <= old.precision[name] for name, error in new.precision.items())
        and new.max_mcs >= old.max_mcs
    )


def _frozen(value: Any) -> Any:
    """A tuple is a tag and its content."""
    if type(value) in _TAGS:
        return _TAGS[type(value)], _frozen(vars(value))
    if isinstance(value, array):
        return "floats", np.array(value)
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return list(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _thawed(value: Any) -> Any:
    if isinstance(value, tuple):
        tag, content = value
        if tag == "floats":
            return array("d", content)
        vars(made := object.__new__(_STORED[tag])).update(_thawed(content))
        return made
    if isinstance(value, dict):
        return {key: _thawed(item) for key, item in value.items()}
    return list(map(_thawed, value)) if isinstance(value, list) else value
