"""One pool of threads for kernels that release the GIL."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")

THREADS_VARIABLE = "NAPARI_GIBBS_THREADS"


def thread_count() -> int:
    """Return the number of threads to use: all the cores we may run on, unless overridden."""
    asked = os.environ.get(THREADS_VARIABLE, "").strip()
    if not asked:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not asked.isdecimal() or int(asked) < 1:
        raise ValueError(f"{THREADS_VARIABLE} is {asked!r}. Set it to 1 or more, or unset it.")
    return int(asked)


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process because a fork inherits the pool without its threads.
    return ThreadPoolExecutor(workers, thread_name_prefix="napari-gibbs")


def share_out(
    work: Callable[[Any], T], items: Sequence[Any] | Any, worth_it: bool = True
) -> list[T]:
    """Call `work` on one slice of `items` for each thread, and return the results in order.

    `work` must not call `share_out` itself. Small jobs pass ``worth_it=False``, as waking a
    thread costs about as much as updating 50,000 sites.
    """
    threads = thread_count()
    shares = min(threads, len(items)) if worth_it else 1
    if shares <= 1:
        return [work(items)]
    cuts = [len(items) * i // shares for i in range(shares + 1)]
    pool = _pool(threads - 1, os.getpid())
    others = [pool.submit(work, items[cuts[i] : cuts[i + 1]]) for i in range(1, shares)]
    try:
        first = work(items[: cuts[1]])
    except BaseException:
        wait(others)
        raise
    return [first, *(other.result() for other in others)]
