"""Start-up code for Python under Wine, which scripts/test_wine installs as sitecustomize.

It mends two hangs that Wine 8 causes in other libraries, with no napari-gibbs loaded.
"""

import asyncio
import functools
import selectors
import time

TICK = 1 / 64  # seconds, as on Windows


def _poll(kind: type) -> None:
    select = kind.select

    def briefly(self: object, timeout: "float | None" = None) -> object:
        return select(self, TICK if timeout is None else min(timeout, TICK))

    kind.select = briefly


# Wine now and then loses the byte by which a thread wakes an asyncio loop, such as zarr's.
_poll(asyncio.IocpProactor)
_poll(selectors.SelectSelector)

# dask.distributed waits for five equal readings of the clock, and Wine's is too fine for that.
# A partial, like the built-in, does not become a method in a class.
time.time = functools.partial(lambda now: now() // TICK * TICK, time.time)
