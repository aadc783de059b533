"""Where tasks run: in this process, on a pool of our own, or on the caller's executor."""

import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from yardsale_mesa import checks
from yardsale_mesa.errors import warn
from yardsale_mesa.experiments.batch import lifetime, tasks
from yardsale_mesa.experiments.batch.grid import Grid
from yardsale_mesa.experiments.batch.jobs import Job, Outcome, failure
from yardsale_mesa.experiments.batch.store import Store
from yardsale_mesa.experiments.batch.tasks import CRASHED, Task, TaskPacker

Finished = Generator[tuple[Task, list[Outcome]], None, None]
_WINDOW = 256  # tasks queued on someone else's executor, which may grow to meet them
_PATIENCE = 2.0  # seconds without a result, before a cluster is asked whether it has workers


@dataclass(frozen=True)
class Workers:
    count: int
    executor: Any = None
    client: Any = None  # Dask's
    packers: dict[int, tuple[Job, TaskPacker]] = field(default_factory=dict)  # by the job's id
    started: list[Any] = field(default_factory=list)  # a lasting pool of ours, until it crashes

    @contextmanager
    def lasting(self) -> Iterator["Workers"]:
        """For many rounds of tasks. Our own processes are then started only once."""
        if self.executor is not None or self.count == 1:
            yield self
            return
        with _pool(self.count) as pool:
            for _ in range(self.count):  # they import the package while the caller prepares
                pool.submit(tasks.get_ready)
            yield Workers(self.count, started=[pool])

    def perform(self, grid: Grid, waiting: list[Task], job: Job, store: Store | None) -> Finished:
        """Each task with its outcomes, as it finishes."""
        if self.executor is not None:
            window = max(_WINDOW, 2 * self.count)
            yield from _on_theirs(self._packer(grid, job, None), waiting, self, window)
        elif self.started or (self.count > 1 and len(waiting) > 1):
            yield from _on_our_pool(self._packer(grid, job, store), waiting, self)
        else:
            for task in waiting:
                points = [run.keywords for run in task]
                keepers = list(map(store.keeper, task)) if store else []
                yield task, tasks.perform(grid.model_class, points, task[0].seed, job, keepers)

    def _packer(self, grid: Grid, job: Job, store: Store | None) -> TaskPacker:
        if id(job) not in self.packers:  # or each round would compile the user's rules anew
            self.packers[id(job)] = job, TaskPacker(grid, job, store)
        return self.packers[id(job)][1]


def choose(workers: Any = None, executor: Any = None) -> Workers:
    if isinstance(workers, Workers):
        return workers
    if executor is None:
        from loky import cpu_count  # it heeds the limits of containers and batch jobs

        return Workers(cpu_count() if workers is None else checks.whole("workers", workers, 1))
    if workers is not None:
        raise ValueError("give workers or executor, not both")
    client = executor if hasattr(executor, "get_executor") else getattr(executor, "_client", None)
    if client is executor:
        executor = client.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor, got {executor!r}")
    count = sum(client.nthreads().values()) if client else getattr(executor, "_max_workers", 1)
    return Workers(max(count, 1), executor, client)


def _submit(
    packer: TaskPacker,
    waiting: list[Task],
    executor: Any,
    window: int,
    cancel: bool = False,
    while_waiting: Callable[[], None] = lambda: None,
    perform: Callable[..., list[Outcome]] = tasks.perform_packed,
) -> Finished:
    """Run at most `window` tasks at a time. Those unfinished at the end are back in `waiting`."""
    running: dict[Future[list[Outcome]], Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
                future = executor.submit(perform, *packer.pack(waiting[0]))
                running[future] = waiting.pop(0)
            if not (finished := wait(running, _PATIENCE, FIRST_COMPLETED).done):
                while_waiting()
            for future in sorted(finished, key=lambda future: _error(future) is not None):
                error = _error(future)
                if isinstance(error, BrokenExecutor):
                    raise error
                task = running.pop(future)
                if type(error).__name__ == "KilledWorker":  # Dask's, which may not be installed
                    yield task, [CRASHED] * len(task)
                else:
                    yield task, [failure(error)] * len(task) if error else future.result()
    finally:
        waiting[:0] = running.values()
        for future in running if cancel else ():
            future.cancel()


def _error(future: Future[Any]) -> BaseException | None:
    if future.cancelled():
        return BrokenExecutor("the executor cancelled the run: was it shut down or restarted?")
    return future.exception()


def _on_theirs(packer: TaskPacker, waiting: list[Task], theirs: Workers, window: int) -> Finished:
    """Dask blames a crash on all that the worker held, so those runs are retried one by one.

    That is done in another process, since Dask gives up a worker that keeps dying.
    """
    run = partial(_submit, packer, executor=theirs.executor, window=window, cancel=True)
    watch = _Watch(theirs.client)
    suspects: list[Task] = []
    try:
        for task, outcomes in run(waiting, while_waiting=watch):
            if outcomes[0] is CRASHED:
                suspects.append(task)
            else:
                yield task, outcomes
        yield from run(suspects, while_waiting=watch, perform=tasks.perform_apart)
    except BrokenExecutor as error:  # we cannot replace it, but what has finished is kept
        for task in (*waiting, *suspects):
            yield task, [failure(error)] * len(task)


class _Watch:
    """Says when a cluster has no workers. The sweep waits, as they may be in a batch queue."""

    def __init__(self, client: Any) -> None:
        self._client, self._was_empty = client, False

    def __call__(self) -> None:
        if self._client is None:
            return
        try:
            empty = not self._client.nthreads()
        except (OSError, RuntimeError, AttributeError) as error:
            raise BrokenExecutor(f"the Dask scheduler no longer answers ({error})") from error
        if empty and not self._was_empty:
            warn(
                f"The Dask cluster at {self._client.scheduler.address} has no workers, so the "
                "sweep is waiting. Start some, as with cluster.scale(4), or press Ctrl-C."
            )
        self._was_empty = empty


def _on_our_pool(packer: TaskPacker, waiting: list[Task], ours: Workers) -> Finished:
    """A dying worker takes its pool along. The runs then in flight are retried one by one."""
    window = 2 * ours.count
    while waiting:
        try:
            size = min(ours.count, len(waiting))
            with nullcontext(ours.started[0]) if ours.started else _pool(size) as pool:
                yield from _submit(packer, waiting, pool, window)
        except BrokenExecutor:
            ours.started.clear()
            suspects: list[Task] = [[run] for task in waiting[:window] for run in task]
            del waiting[:window]
            while suspects:
                try:
                    with _pool(1) as pool:
                        yield from _submit(packer, suspects, pool, 1)
                except BrokenExecutor:
                    yield suspects.pop(0), [CRASHED]


@contextmanager
def _pool(workers: int) -> Iterator[Any]:
    # Unlike multiprocessing, loky does not rerun the user's script in each worker.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=lifetime.follow, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
