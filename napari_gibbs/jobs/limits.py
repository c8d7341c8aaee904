"""How much more memory this process may take: a container or a batch system may allow less."""

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

PROCESS, CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
# By version: the files of a group's limits, that of its use, and the prefix of its statistics.
_VERSION_2 = ("memory.max", "memory.high"), "memory.current", ""
_VERSION_1 = ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"


def free_bytes() -> int:
    return max(0, min(psutil.virtual_memory().available, *_in_cgroups(), *_in_process(), 2**63))


def _in_process() -> Iterator[int]:
    """Yield what is left under ``ulimit -v`` and ``ulimit -d``."""
    if not psutil.LINUX:  # elsewhere they are missing, or not enforced
        return
    process = psutil.Process()
    used = process.memory_info()
    for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - taken


def _in_cgroups() -> Iterator[int]:
    """Yield what is left in the process's control group, and in each group above it."""
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        limits, use, prefix = _VERSION_1 if controllers else _VERSION_2
        # In a container the root is its own group, and the names below it do not exist.
        own = PurePosixPath(group.lstrip("/"))
        for folder in (CGROUPS / controllers / part for part in (own, *own.parents)):
            for name in limits:
                with contextlib.suppress(ValueError):  # "max", or no such file
                    yield int(_text(folder / name)) - _held(folder, use, prefix)


def _held(folder: Path, use: str, prefix: str) -> int:
    """Return a group's use, less the cache of files, which is given back on demand."""
    words = _text(folder / "memory.stat").split()
    figures = dict(zip(words[::2], words[1::2], strict=False))
    cache = sum(int(figures.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return max(0, int(_text(folder / use) or 0) - cache)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except OSError:
        return ""
