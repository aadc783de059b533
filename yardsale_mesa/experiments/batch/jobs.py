"""What a sweep does with each model: find its steady state, or run the user's own experiment."""

import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar
from typing import Protocol as Interface

import numpy as np
import pandas as pd

from yardsale_mesa.data import storage
from yardsale_mesa.economy import Economy
from yardsale_mesa.experiments.fingerprint import Fingerprinter, name_of
from yardsale_mesa.experiments.steady.measurement import Measurement
from yardsale_mesa.experiments.steady.protocol import Precision, Protocol, protocol_for
from yardsale_mesa.experiments.steady.reporters import as_number, checked_reporters
from yardsale_mesa.experiments.steady.result import SteadyState, to_plain
from yardsale_mesa.experiments.steady.runner import STOPPED
from yardsale_mesa.experiments.steady.settling import RULE_VERSION
from yardsale_mesa.experiments.stepping import run_together

Outcome = dict[str, Any]  # a "result", an experiment's "values", or an "error"


class Job(Interface):
    @property
    def side_by_side(self) -> bool:
        """Whether it gains from getting several models of one seed at once."""

    @property
    def attrs(self) -> dict[str, Any]:
        """For the table's `attrs`."""

    @property
    def settings(self) -> dict[str, Any]:
        """What the runs in one folder have in common, besides their code."""

    def code(self, reader: Fingerprinter) -> dict[str, dict[str, str]]: ...

    def __call__(self, models: Sequence[Economy]) -> Iterator[tuple[int, Outcome]]:
        """Each model's place and outcome, as it ends."""


def reporters_code(reporters: dict[str, Any], reader: Fingerprinter) -> dict[str, dict[str, str]]:
    digests = {name: reader.digest(reporter) for name, reporter in reporters.items()}
    return {"the reporters": digests} if digests else {}


def failure(error: BaseException) -> Outcome:
    return {"error": f"{type(error).__name__}: {error}".strip()}


@dataclass(frozen=True)
class SteadyStateJob:
    protocol: Protocol | Precision
    reporters: dict[str, Any] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()  # the table's other columns
    side_by_side: ClassVar[bool] = True

    @property
    def attrs(self) -> dict[str, Any]:
        return asdict(self.protocol)

    @property
    def settings(self) -> dict[str, Any]:
        rule = {"settling_version": RULE_VERSION} if isinstance(self.protocol, Precision) else {}
        return self.attrs | rule | ({"reporters": sorted(self.reporters)} if self.reporters else {})

    def code(self, reader: Fingerprinter) -> dict[str, dict[str, str]]:
        return reporters_code(self.reporters, reader)

    def measurement(self, model: Economy) -> Measurement:
        return Measurement(model, self.protocol, self.reporters, self.parameters)

    def __call__(self, models: Sequence[Economy]) -> Iterator[tuple[int, Outcome]]:
        measurements = list(map(self.measurement, models))
        for place, end in run_together(measurements):
            failed = isinstance(end, BaseException)
            yield place, failure(end) if failed else self._outcome(measurements[place], end)

    def _outcome(self, measurement: Measurement, end: SteadyState) -> Outcome:
        notices = measurement.notices(end)
        if not (measurement.model.running or measurement.stepper.may_stop):
            notices.append(f"The model set running = False. {STOPPED}")
        return {"result": to_plain(end), "notices": notices}


@dataclass(frozen=True)
class ExperimentJob:
    function: Callable[[Any], Any]
    parameters: tuple[str, ...]
    side_by_side: ClassVar[bool] = False

    @property
    def attrs(self) -> dict[str, Any]:
        return {"experiment": name_of(self.function) or type(self.function).__name__}

    @property
    def settings(self) -> dict[str, Any]:
        return self.attrs

    def code(self, reader: Fingerprinter) -> dict[str, dict[str, str]]:
        return {"the experiment": {self.attrs["experiment"]: reader.digest(self.function)}}

    def __call__(self, models: Sequence[Economy]) -> Iterator[tuple[int, Outcome]]:
        return enumerate({"values": self._checked(self.function(model))} for model in models)

    def _checked(self, found: Any) -> dict[str, Any]:
        if isinstance(found, SteadyState):
            found = {k: v for k, v in found.scalars().items() if k not in self.parameters}
        elif isinstance(found, pd.Series):
            found = found.to_dict()
        elif as_number(found) is not None:
            found = {"value": found}
        if not (isinstance(found, Mapping) and found and all(isinstance(k, str) for k in found)):
            raise TypeError(
                "the experiment must return a dict like {'time': model.mcs}, or a number, got "
                f"{reprlib.repr(found)}"
            )
        for name, value in found.items():
            if name in (*self.parameters, "replicate", "replicates", "seed", "error"):
                raise ValueError(
                    f"the experiment's result {name!r} needs another name: the table has that "
                    "column already"
                )
            if not storage.is_storable(value):
                raise TypeError(
                    f"the experiment's result {name!r} is a {type(value).__name__}: return "
                    "numbers, text, NumPy arrays, or lists and dicts of them"
                )
        return {name: _plain(value) for name, value in found.items()}


def _plain(value: Any) -> Any:
    """As it will come back from a file. None stands for a number that is not known."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        return value.item()
    return np.nan if value is None else value


def job_for(parameters: Collection[str], experiment: Any, reporters: Any, **protocol: Any) -> Job:
    if experiment is None:
        own = checked_reporters(reporters, parameters)
        return SteadyStateJob(protocol_for(**protocol), own, tuple(parameters))
    if not callable(experiment):
        raise TypeError(f"experiment must be a function of a model, got {experiment!r}")
    if idle := [k for k, v in (protocol | {"reporters": reporters}).items() if v is not None]:
        raise ValueError(
            f"an experiment runs the model itself, so {' and '.join(idle)} would have no effect: "
            "call steady_state inside it, or leave that out"
        )
    return ExperimentJob(experiment, tuple(parameters))
