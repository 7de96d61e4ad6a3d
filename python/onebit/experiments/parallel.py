"""Running independent jobs in local processes or on a Dask cluster, with the same numbers either way."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from threadpoolctl import threadpool_limits

from ..checks import whole_number
from ..limits import cores
from ..logs import log
from ..signals import ending_signals

Jobs = Mapping[Any, Callable[[], Any]]
Results = Generator[tuple[Any, Any], None, None]
WORKER_WAIT_SECONDS = 120
_running: Any = None  # in a worker: for each job, the process that is at it


def run_jobs(
    jobs: Jobs, workers: int = 0, scheduler: str | None = None, describe: Callable[[Any], str] = str
) -> Results:
    """Yield (key, result) as jobs finish. Closing the generator abandons the rest.

    Args:
        workers: local processes; 0 for one a core.
        scheduler: the address of a Dask scheduler, to use its workers instead.
        describe: gives a key's job in words, for when its worker dies.
    """
    workers = min(whole_number("workers", workers) or cores(), len(jobs))
    if scheduler and jobs:
        yield from _on_cluster(jobs, scheduler, describe)
    elif workers > 1:
        yield from _in_processes(jobs, workers, describe)
    else:
        with threadpool_limits(1, "blas"):
            yield from ((key, job()) for key, job in jobs.items())


def _single_threaded(job: Callable[[], Any]) -> Any:
    threadpool_limits(1, "blas")  # threaded BLAS rounds differently, and the jobs already fill the cores
    return job()


def follow_parent() -> None:
    """Leave Ctrl-C and a closed terminal to the parent, and do not outlive it."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for ending in set(ending_signals()) - {signal.SIGTERM}:
        signal.signal(ending, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _start_worker(running: Any) -> None:
    global _running
    _running = running
    follow_parent()


def _signed_for(index: int, job: Callable[[], Any]) -> Any:
    _running[index] = os.getpid()
    result = _single_threaded(job)
    _running[index] = 0
    return result


def _in_processes(jobs: Jobs, workers: int, describe: Callable[[Any], str]) -> Results:
    context = multiprocessing.get_context("spawn")
    running = context.RawArray("q", len(jobs))
    others = set(multiprocessing.active_children())
    processes = set()
    try:
        with ProcessPoolExecutor(workers, context, _start_worker, (running,)) as pool:
            try:
                keys = {}
                for index, (key, job) in enumerate(jobs.items()):
                    keys[pool.submit(_signed_for, index, job)] = key
                    processes |= set(multiprocessing.active_children()) - others
                for future in as_completed(keys):
                    yield keys[future], future.result()
            except BrokenProcessPool:
                raise  # the pool ends the others itself, so their status differs from the culprit's
            except BaseException:
                for process in processes:
                    process.kill()  # or leaving the pool would wait for every job
                raise
    except BrokenProcessPool:
        statuses = {process.pid: process.exitcode for process in processes if process.exitcode != -signal.SIGTERM}
        for key, worker in zip(jobs, running, strict=True):
            if worker in statuses:
                raise RuntimeError(f"a worker died with status {statuses[worker]} in {describe(key)}") from None
        advice = 'a script that uses several must start its work under `if __name__ == "__main__":`'
        raise RuntimeError(f"a worker died outside any job; {advice}") from None


def _on_cluster(jobs: Jobs, scheduler: str, describe: Callable[[Any], str]) -> Results:
    try:
        import distributed
    except ImportError:
        raise ImportError("a scheduler needs Dask: pip install distributed") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs tracebacks of what it also raises
    with distributed.Client(scheduler, timeout=15, set_as_default=False) as client:
        if not client.nthreads():
            log.info("waiting up to %d s for a worker to join %s", WORKER_WAIT_SECONDS, scheduler)
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        try:
            keys = {client.submit(_single_threaded, job, pure=False): key for key, job in jobs.items()}
            for future in distributed.as_completed(keys, loop=client.loop):
                yield keys[future], future.result()
        except distributed.KilledWorker as error:
            raise RuntimeError(f"{describe(keys[future])} brought down every worker that tried it: {error}") from None
        except Exception as error:  # Dask has several errors for this, and they change between its versions
            if isinstance(error, CancelledError) or client.status != "running":
                raise ConnectionError(f"lost the scheduler at {scheduler}; run the command again to resume") from None
            raise
