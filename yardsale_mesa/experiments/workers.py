"""Where tasks run: in this process, on a pool of our own, or on the caller's executor."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from yardsale_mesa import checks
from yardsale_mesa.experiments import tasks
from yardsale_mesa.experiments.grid import Grid
from yardsale_mesa.experiments.protocol import Protocol
from yardsale_mesa.experiments.tasks import Outcome, Packer, Task

Finished = Generator[tuple[Task, list[Outcome]], None, None]
_WINDOW = 256  # tasks queued on someone else's executor, which may grow to meet them


@dataclass(frozen=True)
class Workers:
    count: int
    executor: Any = None

    def perform(self, grid: Grid, waiting: list[Task], protocol: Protocol) -> Finished:
        """Each task with its outcomes, as it finishes."""
        if self.executor is not None:
            window = max(_WINDOW, 2 * self.count)
            yield from _on_theirs(Packer(grid, protocol), waiting, self.executor, window)
        elif self.count > 1 and len(waiting) > 1:
            yield from _on_our_pool(Packer(grid, protocol), waiting, self.count)
        else:
            for task in waiting:
                points = [run.keywords for run in task]
                yield task, tasks.perform(grid.model_class, points, task[0].seed, protocol)


def choose(workers: Any, executor: Any) -> Workers:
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
    return Workers(max(count, 1), executor)


def _submit(
    packer: Packer, waiting: list[Task], executor: Any, window: int, cancel: bool = False
) -> Finished:
    """Run at most `window` tasks at a time. Those unfinished at the end are back in `waiting`."""
    running: dict[Future[list[Outcome]], Task] = {}
    try:
        while waiting or running:
            while waiting and len(running) < window:
                running[executor.submit(tasks.perform_packed, *packer.pack(waiting[0]))] = waiting[
                    0
                ]
                del waiting[0]
            finished = wait(running, return_when=FIRST_COMPLETED).done
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                error = future.exception()
                if isinstance(error, BrokenExecutor):
                    raise error
                task = running.pop(future)
                yield task, [tasks.failure(error)] * len(task) if error else future.result()
    finally:
        waiting[:0] = running.values()
        for future in running if cancel else ():
            future.cancel()


def _on_theirs(packer: Packer, waiting: list[Task], executor: Any, window: int) -> Finished:
    try:
        yield from _submit(packer, waiting, executor, window, cancel=True)
    except BrokenExecutor as error:  # we cannot replace it, but what has finished is kept
        for task in waiting:
            yield task, [tasks.failure(error)] * len(task)


def _on_our_pool(packer: Packer, waiting: list[Task], workers: int) -> Finished:
    """A dying worker takes its pool along. The runs then in flight are retried one by one."""
    window = 2 * workers
    while waiting:
        try:
            with _pool(min(workers, len(waiting))) as pool:
                yield from _submit(packer, waiting, pool, window)
        except BrokenExecutor:
            suspects: list[Task] = [[run] for task in waiting[:window] for run in task]
            del waiting[:window]
            while suspects:
                try:
                    with _pool(1) as pool:
                        yield from _submit(packer, suspects, pool, 1)
                except BrokenExecutor:
                    yield suspects.pop(0), [{"error": "its worker crashed, or ran out of memory"}]


@contextmanager
def _pool(workers: int) -> Iterator[Any]:
    # Unlike multiprocessing, loky does not rerun the user's script in each worker.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_follow, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
