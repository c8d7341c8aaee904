"""Running many small dask graphs, on threads or on a cluster, a few at a time."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from napari_gibbs.jobs.frames import Frame

_POLL_SECONDS, _FRAME_SECONDS = 0.01, 0.2
_CONNECT_SECONDS = 10
_NO_WORKERS = "Waiting for the cluster to have a worker"

# Some work, and what gives its arrays when its turn comes, so that what waits holds no data.
# Lazy ones are read where the work runs.
Part = tuple[Callable[..., Any], Callable[[], Sequence[Any]]]


@dataclass(frozen=True)
class Runner:
    client: Any = None  # a distributed.Client; None for this process's threads

    def run(
        self, stage: str, tasks: Sequence[Part], threads: int, on_done: Callable[[int, Any], object]
    ) -> Generator[Frame, None, None]:
        """Run the tasks, and give each one's index and result to `on_done`."""
        waiting, finished, told = list(enumerate(tasks))[::-1], 0, 0.0
        running: dict[int, Any] = {}
        with ThreadPoolExecutor(threads, thread_name_prefix="napari-gibbs-block") as pool:
            try:
                while waiting or running:
                    if time.monotonic() > told + _FRAME_SECONDS:
                        slots, told = self._slots(threads), time.monotonic()
                        title = f"{stage}, {finished} of {len(tasks)}" if slots else _NO_WORKERS
                        yield Frame(title, finished / len(tasks))
                    while waiting and len(running) < slots:
                        index, (work, arrays) = waiting.pop()
                        running[index] = self._submit(pool, work, arrays())
                    done = [index for index, future in running.items() if future.done()]
                    # Failures last, so that they cost no finished block.
                    for index in sorted(done, key=lambda index: _failed(running[index])):
                        on_done(index, _result(running.pop(index)))
                        finished, told = finished + 1, 0.0
                    if not done:
                        time.sleep(_POLL_SECONDS)
            finally:
                for future in running.values():
                    future.cancel()

    def _slots(self, threads: int) -> int:
        # One more than a cluster can take, so that no worker waits for us.
        remote = self.client and sum(self.client.nthreads().values())
        return threads if self.client is None else int(remote + bool(remote))

    def _submit(self, pool: ThreadPoolExecutor, work: Callable[..., Any], arrays: Any) -> Any:
        import dask

        graph = dask.delayed(work, name="napari-gibbs", pure=False, traverse=False)(*arrays)
        if self.client is None:
            return pool.submit(functools.partial(graph.compute, scheduler="synchronous"))
        return self.client.compute(graph)


def _failed(future: Any) -> bool:
    return bool(future.cancelled() or future.exception())


def _result(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ in ("KilledWorker", "FutureCancelledError"):
            raise OSError(
                f"The cluster gave up on a block ({error}). Its workers may lack memory: run again "
                "with fewer threads for each. The finished blocks are kept."
            ) from error
        raise


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Runner]:
    """Yield a runner for an address or a Client. With None, dask's current Client or threads."""
    if scheduler is None and "distributed" not in sys.modules:
        yield Runner()
        return
    import distributed

    if scheduler is None:
        with contextlib.suppress(ValueError):
            scheduler = distributed.default_client()
    if scheduler is None or isinstance(scheduler, distributed.Client):
        yield Runner(scheduler)
        return
    if not isinstance(scheduler, str):
        raise ValueError(
            f"scheduler is {scheduler!r}. Give a dask Client or a scheduler's address."
        )
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`, "
            "or leave the address out to use this computer."
        ) from error
    with client:
        yield Runner(client)
