"""Independent jobs on local cores or on a Dask cluster. Jobs and results travel as data, never as paths."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from tunnelcast.core.errors import InputError

MOST_WORKERS = 61 if sys.platform == "win32" else sys.maxsize  # Windows cannot wait on more processes.
WORKER_WAIT = 3  # seconds


def run_jobs[J, R](
    work: Callable[[J], R], jobs: Sequence[J], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[int, R | Exception]]:
    """Each job's number and its result, or what it raised, as they finish."""
    task = partial(_attempt, work)
    if scheduler is not None:
        yield from _on_cluster(task, jobs, scheduler)
    elif (count := min(workers or os.cpu_count() or 1, len(jobs), MOST_WORKERS)) > 1:
        yield from _on_cores(task, dict(enumerate(jobs)), count)
    else:
        yield from enumerate(map(task, jobs))


def _attempt[J, R](work: Callable[[J], R], job: J) -> R | Exception:
    try:
        with threadpool_limits(1):
            return work(job)
    except Exception as error:
        return error


def _on_cores(task: Callable[[Any], Any], waiting: dict[int, Any], count: int) -> Iterator[tuple[int, Any]]:
    """A process that dies breaks the whole pool, so the next job is then run alone, and the rest in a new pool."""
    alone = False
    while waiting:
        numbers = list(waiting)[: 1 if alone else None]
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(min(count, len(numbers)), multiprocessing.get_context("spawn"))
        try:
            futures = {pool.submit(task, waiting[number]): number for number in numbers}
            for future in as_completed(futures):
                if alone or not isinstance(future.exception(), BrokenProcessPool):
                    del waiting[number := futures.pop(future)]
                    yield number, future.exception() or future.result()
        except (KeyboardInterrupt, GeneratorExit):
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()  # Else the pool would wait for the jobs that it has handed out.
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        alone = not alone


def _on_cluster(task: Callable[[Any], Any], jobs: Sequence[Any], scheduler: str) -> Iterator[tuple[int, Any]]:
    """Dask runs a lost worker's jobs again elsewhere."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install tunnelcast with its extra: pip install '.[cluster]'."
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler} ({error}). Check the address."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT)
        except TimeoutError:
            raise InputError(
                f"--scheduler: the Dask scheduler at {scheduler} has no workers. Start one with "
                f"'dask worker {scheduler}', or leave out --scheduler to use this machine."
            ) from None
        futures = {client.submit(task, job, pure=False): number for number, job in enumerate(jobs)}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield futures.pop(future), result
