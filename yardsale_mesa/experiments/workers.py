"""What runs on a worker, and how tasks get there."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

import cloudpickle

from yardsale_mesa import storage
from yardsale_mesa.engine.kernels import DYNAMICS_VERSION
from yardsale_mesa.experiments.grid import Grid, Run, build
from yardsale_mesa.experiments.protocol import Protocol
from yardsale_mesa.experiments.result import to_plain
from yardsale_mesa.experiments.steady import measure

Outcome = dict[str, Any]  # a "result" and who "computed_by" it, or an "error"
Task = Sequence[Run]  # runs with one seed


def perform(
    model_class: Any, points: list[dict[str, Any]], seed: int, protocol: Protocol
) -> list[Outcome]:
    try:
        models = [build(model_class, keywords, seed) for keywords in points]
        for model in models:
            model._dynamics.quiet = True  # the sweep has warned once already
        results = measure(models, protocol)
    except Exception as error:
        if len(points) == 1:
            return [failure(error)]
        return [perform(model_class, [keywords], seed, protocol)[0] for keywords in points]
    return [{"result": to_plain(result), "computed_by": storage.versions()} for result in results]


def failure(error: BaseException) -> Outcome:
    return {"error": f"{type(error).__name__}: {error}".strip()}


def perform_pickled(payload: bytes, dynamics_version: int) -> list[Outcome]:
    if dynamics_version != DYNAMICS_VERSION:
        raise RuntimeError("this worker has another release of yardsale_mesa: install the same")
    return perform(*cloudpickle.loads(payload))


def _payload(grid: Grid, task: Task, protocol: Protocol) -> bytes:
    """The user's code goes by value: a worker may lack the file, or find a newer one."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in grid.fingerprinter.modules - registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(
            (grid.model_class, [run.keywords for run in task], task[0].seed, protocol)
        )
    except Exception as error:
        raise TypeError(
            f"the rules or parameters cannot be sent to workers ({error}). "
            "Keep open files and the like out of them, or use workers=1"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def in_this_process(
    grid: Grid, tasks: Iterable[Task], protocol: Protocol
) -> Iterator[tuple[Task, list[Outcome]]]:
    for task in tasks:
        yield (
            task,
            perform(grid.model_class, [run.keywords for run in task], task[0].seed, protocol),
        )


def on_executor(
    grid: Grid, waiting: list[Task], protocol: Protocol, executor: Executor, window: int
) -> Iterator[tuple[Task, list[Outcome]]]:
    """Tasks as they finish, at most `window` at a time. They leave `waiting` when they have."""
    running: dict[Future[list[Outcome]], Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
                payload = _payload(grid, waiting[0], protocol)
                running[executor.submit(perform_pickled, payload, DYNAMICS_VERSION)] = waiting[0]
                del waiting[0]
            finished = wait(running, return_when=FIRST_COMPLETED).done
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                error = future.exception()
                if isinstance(error, BrokenExecutor):
                    raise error
                task = running.pop(future)
                yield task, [failure(error)] * len(task) if error else future.result()
    finally:
        waiting[:0] = running.values()
        if not isinstance(executor, _pool_class()):  # our own pool is killed instead
            for future in running:
                future.cancel()


def on_local_pool(
    grid: Grid, waiting: list[Task], protocol: Protocol, workers: int
) -> Iterator[tuple[Task, list[Outcome]]]:
    """A dying worker takes its pool along. The runs then in flight are retried one by one."""
    window = 2 * workers
    while waiting:
        try:
            with _pool(min(workers, len(waiting))) as pool:
                yield from on_executor(grid, waiting, protocol, pool, window)
        except BrokenExecutor:
            suspects: list[Task] = [[run] for task in waiting[:window] for run in task]
            del waiting[:window]
            while suspects:
                try:
                    with _pool(1) as pool:
                        yield from on_executor(grid, suspects, protocol, pool, 1)
                except BrokenExecutor:
                    yield suspects.pop(0), [{"error": "its worker crashed, or ran out of memory"}]


def _pool_class() -> Any:
    # Unlike multiprocessing, loky does not rerun the user's script in each worker.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor


@contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    pool = _pool_class()(workers, initializer=_follow, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
