"""Where tasks run: here, on threads, or on a dask cluster. Results always come back in the order of the tasks."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from threading import Event
from typing import Any, TypeVar

from mmp.base.errors import SolverError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """Threads do for one machine, since the kernels and HiGHS release the interpreter lock.

    `client` is a `dask.distributed.Client`, and takes the place of `workers`.
    """

    workers: int = 1
    client: Any = None

    def run(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], stop: Event
    ) -> Iterator[Result]:
        """Local tasks watch `stop` themselves. A cluster's cannot, so there the results end early when it is set."""
        if self.client is not None:
            yield from self._on_cluster(function, shared, tasks, stop)
        elif self.workers == 1:
            yield from (function(shared, task) for task in tasks)
        else:
            with ThreadPoolExecutor(self.workers) as threads:
                futures = (threads.submit(function, shared, task) for task in tasks)
                yield from _in_order(futures, 4 * self.workers, Event())

    def _on_cluster(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], stop: Event
    ) -> Iterator[Result]:
        from distributed import KilledWorker

        client = self.client
        try:
            client.wait_for_workers(1, timeout=60)
            # A task, not scattered data: the scheduler can run it again if the worker that holds it is lost.
            remote = client.submit(pickle.loads, pickle.dumps(shared), pure=False)
            futures = (client.submit(function, remote, task, pure=False) for task in tasks)
            yield from _in_order(futures, 4 * max(2, sum(client.nthreads().values())), stop)
        except (KilledWorker, TimeoutError, OSError, ImportError, CancelledError) as error:
            raise SolverError(
                f"the cluster could not finish the work ({type(error).__name__}: {error}).",
                "Check that the scheduler has running workers, each with this version of mmp installed.",
            ) from error


def _in_order(futures: Iterator[Any], ahead: int, stop: Event) -> Iterator[Any]:
    """Submitting only `ahead` tasks at a time keeps memory flat."""
    waiting = deque(islice(futures, ahead))
    try:
        while waiting and not stop.is_set():
            try:
                result = waiting[0].result(timeout=0.25)
            except TimeoutError:
                continue
            waiting.popleft()
            waiting.extend(islice(futures, 1))
            yield result
    finally:
        for future in waiting:
            future.cancel()
