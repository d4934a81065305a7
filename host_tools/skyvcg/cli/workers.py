"""Runs tasks on every core, so that Ctrl-C or an error ends them all."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(tasks: Sequence[Callable[[], Result]], jobs: int) -> Iterator[tuple[int, Result]]:
    """Each task's index and result, as it ends. None is queued ahead, so Ctrl-C or an error ends it all."""
    from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
    from multiprocessing import get_context

    waiting = list(enumerate(tasks))
    running: dict[Future[Result], int] = {}
    with ProcessPoolExecutor(jobs, get_context("spawn"), _prepare_worker) as pool:
        while waiting or running:
            while waiting and len(running) < jobs:
                index, task = waiting.pop(0)
                running[pool.submit(_interruptible, task)] = index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


def _prepare_worker() -> None:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the other cores have workers of their own
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # an idle worker would answer Ctrl-C with a traceback


def _interruptible(task: Callable[[], Result]) -> Result:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return task()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
