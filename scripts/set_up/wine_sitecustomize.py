"""Start-up code for Python under Wine, which scripts/test_wine installs as sitecustomize.

Wine 8 now and then loses the byte by which one thread wakes another's asyncio loop, and zarr and
dask then wait for ever. It happens with the standard library alone, so the loops are made to poll.
"""

import asyncio
import selectors

POLL_SECONDS = 0.02


def _poll(kind: type) -> None:
    select = kind.select

    def briefly(self: object, timeout: "float | None" = None) -> object:
        return select(self, POLL_SECONDS if timeout is None else min(timeout, POLL_SECONDS))

    kind.select = briefly


_poll(asyncio.IocpProactor)
_poll(selectors.SelectSelector)
