"""A task is a few runs with one seed. This is how it is packed, and what a worker does with it."""

import os
import secrets
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import cloudpickle
import networkx as nx
import numpy as np

from yardsale_mesa.data import storage
from yardsale_mesa.engine.kernels import DYNAMICS_VERSION
from yardsale_mesa.experiments.batch import lifetime
from yardsale_mesa.experiments.batch.grid import Grid, Run
from yardsale_mesa.experiments.batch.jobs import ExperimentJob, Job, Outcome, failure
from yardsale_mesa.experiments.batch.store import Store
from yardsale_mesa.experiments.fingerprint import Fingerprinter
from yardsale_mesa.experiments.steady.settling import RULE_VERSION
from yardsale_mesa.runtime.building.construction import build, is_papers
from yardsale_mesa.runtime.diagnostics import cut_off
from yardsale_mesa.runtime.diagnostics.stopwatch import OWN_CODE
from yardsale_mesa.runtime.overview import Overview

Task = Sequence[Run]
Keeper = Callable[[Outcome], None]
CRASHED = {"error": "its worker crashed, or ran out of memory"}
_RELEASE = DYNAMICS_VERSION, RULE_VERSION
_DATA = (type(None), int, float, str, np.ndarray, nx.Graph)

# A sweep's code is unpickled once in each process, and never in the one that sent it:
# cloudpickle rewrites a class that it knows, even under a thread that is running it.
_unpacked: dict[str, list[Any]] = {}
_lock = threading.Lock()
_SWEEPS_KEPT = 16


def perform(
    model_class: Any, points: list[dict[str, Any]], seed: int, job: Job, keepers: Sequence[Keeper]
) -> list[Outcome]:
    """`keepers`, if this machine has the sweep's folder, store the runs that end before others."""
    classes = [model_class, *(keywords.get("agent_class") for keywords in points)]
    before = Fingerprinter().digest(classes), job.code(Fingerprinter())
    try:
        models = [build(model_class, keywords, seed) for keywords in points]
        for model in models:
            Overview(model).silence()  # the sweep has warned once already
        outcomes: dict[int, Outcome] = {}
        for place, outcome in job(models):
            outcomes[place] = outcome = outcome | {"computed_by": storage.versions()}
            if cautions := cut_off.cautions(models[place]):  # a sweep tells them, and a fit not
                outcome["cautions"] = cautions
            if keepers and len(outcomes) < len(points) and "error" not in outcome:
                with suppress(OSError):  # the sweep tries again, and reports it
                    keepers[place](outcome)
                    outcome["stored"] = True
    except (Exception, SystemExit) as error:
        if len(points) == 1:
            return [failure(error)]
        return [perform(model_class, [keywords], seed, job, ())[0] for keywords in points]
    after = Fingerprinter().digest(classes), job.code(Fingerprinter())
    slow = [line for model in models for line in Overview(model).why_slow if OWN_CODE in line]
    if not is_papers(model_class):  # nothing has looked at it beforehand
        slow = list(filter(None, ["\n".join(Overview(models[0]).why_slow)]))
    if not isinstance(job, ExperimentJob):  # which may have kept its model
        for model in models:
            Overview(model).dismantle()
    about = {"changed_code": after != before, "slow": slow[:1]}
    return [outcomes[place] | about for place in range(len(points))]


def get_ready() -> None:
    """A worker that is sent this imports what its tasks will need."""


def _remember(token: str, code: list[Any] | bytes) -> list[Any]:
    with _lock:
        if token not in _unpacked:
            _unpacked[token] = cloudpickle.loads(code) if isinstance(code, bytes) else code
            if len(_unpacked) > _SWEEPS_KEPT:
                del _unpacked[next(iter(_unpacked))]
        return _unpacked[token]


class TaskPacker:
    """Turns tasks into arguments for `perform_packed`, which any executor can pickle."""

    def __init__(self, grid: Grid, job: Job, store: Store | None = None) -> None:
        self._store = store
        values = [value for axis in grid.axes.values() for value in axis]
        code = [grid.model_class, job, *(value for value in values if not isinstance(value, _DATA))]
        self._places = {id(value): place for place, value in enumerate(code)}
        token = secrets.token_hex()
        self._common = _RELEASE, token, _by_value(code, grid.modules)
        _remember(token, code)

    def pack(self, task: Task) -> tuple[Any, ...]:
        points = [
            {
                name: (self._places[id(value)],) if id(value) in self._places else value
                for name, value in run.keywords.items()
            }
            for run in task
        ]
        keepers = list(map(self._store.keeper, task)) if self._store else []
        return *self._common, points, task[0].seed, keepers


def perform_packed(
    version: Any, token: str, pickled: bytes, points: list[Any], seed: int, keepers: list[Keeper]
) -> list[Outcome]:
    if version != _RELEASE:
        raise RuntimeError("this worker has another release of yardsale_mesa: install the same")
    code = _remember(token, pickled)
    points = [{k: code[v[0]] if type(v) is tuple else v for k, v in p.items()} for p in points]
    return perform(code[0], points, seed, code[1], keepers)


def perform_apart(
    version: Any, token: str, pickled: bytes, points: list[Any], seed: int, _keepers: list[Keeper]
) -> list[Outcome]:
    """The runs one by one, in another process. A crash costs its own run, and not this worker."""
    program = f"import sys, {__name__} as tasks; tasks.perform_in_folder(sys.argv[1])"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    outcomes: list[Outcome] = []
    while left := points[len(outcomes) :]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "task").write_bytes(
                cloudpickle.dumps((os.getpid(), version, token, pickled, left, seed))
            )
            ending = lifetime.run_tied([sys.executable, "-c", program, folder], environment)
            done = list(takewhile(Path.exists, (Path(folder, str(k)) for k in range(len(left)))))
            outcomes += [cloudpickle.loads(file.read_bytes()) for file in done]
            outcomes += [{"error": ending or CRASHED["error"]}] * (len(done) < len(left))
    return outcomes


def perform_in_folder(folder: str) -> None:
    worker, *task = cloudpickle.loads(Path(folder, "task").read_bytes())
    lifetime.follow(worker)
    version, token, pickled, points, seed = task
    for k, point in enumerate(points):
        [outcome] = perform_packed(version, token, pickled, [point], seed, [])
        storage.write_bytes(Path(folder, str(k)), cloudpickle.dumps(outcome))


def _by_value(code: list[Any], module_names: set[str]) -> bytes:
    """The user's modules travel too: a worker may lack the file, or find a newer one."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in module_names - registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(code)
    except Exception as error:
        raise TypeError(
            f"the rules, reporters or parameters cannot be sent to workers ({error}). "
            "Keep open files and the like out of them, or use workers=1"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
