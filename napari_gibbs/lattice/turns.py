"""Work on all threads that can be cancelled on the way."""

from collections.abc import Callable, Generator, Sequence
from typing import Any

from napari_gibbs.lattice.threads import share_out, thread_count


def in_turns(
    work: Callable[[Any], object], items: Sequence[Any] | Any, at_once: int
) -> Generator[None, None, None]:
    """Call `work` on each item, and yield whenever each thread has done about `at_once`."""
    count = thread_count() * max(1, at_once)
    for start in range(0, len(items), count):
        share_out(lambda part: [work(item) for item in part], items[start : start + count])
        yield
