"""The set-up that the scripts share. It needs only the standard library.

It runs on Python 3.6, so that a system's old ``python3`` can find a newer one. This file and
``scripts/run`` and ``scripts/test`` are also valid Python 2, for the message to be seen there.
"""

import sys

TOO_OLD = "napari-gibbs needs Python 3.11 or newer, and this is {}.{}.".format(*sys.version_info)

if sys.version_info < (3, 6):  # noqa: UP036
    sys.exit(TOO_OLD + " Install a newer one, and start the script with it.")
