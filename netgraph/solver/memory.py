"""How much more memory this process can get, under every limit that applies to it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

# Each version of Linux's control groups: its folder, the files with the limit and the use, and the
# prefix of the totals in memory.stat.
_VERSION_1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_VERSION_2 = ("sys/fs/cgroup", "memory.max", "memory.current", "")
# Address space that a fit maps beside its arrays: BLAS takes a buffer of 32 MB in each library.
_MAPPED_LATER = 2**27


def available_memory(root: Path = Path("/")) -> int:
    """The least room, in bytes, that the machine, `ulimit` and any container leave."""
    rooms = [psutil.virtual_memory().available, *_under_ulimit(), *_in_control_groups(root)]
    return max(min(rooms), 0)


def _under_ulimit() -> Iterator[int]:
    """`ulimit -v` and `ulimit -d` count what is mapped, whether or not it is in use."""
    try:
        import resource
    except ImportError:  # Windows has no such limits.
        return
    for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield limit - getattr(psutil.Process().memory_info(), counted, 0) - _MAPPED_LATER


def _in_control_groups(root: Path) -> Iterator[int]:
    """The room in this process's group and in each above it.

    Inside a container the group's path may not exist, and the top folder holds its limit.
    """
    lines: list[str] = []
    with suppress(OSError, ValueError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            top, *names = _VERSION_1 if controllers else _VERSION_2
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents):
                yield from _room(root / top / group, *names)


def _room(group: Path, limit: str, use: str, prefix: str) -> Iterator[int]:
    try:
        room = int((group / limit).read_text())
    except (OSError, ValueError):  # The word "max" stands for no limit.
        return
    with suppress(OSError, ValueError):
        room -= int((group / use).read_text())
        # Cached files count as use, but the kernel drops them when memory is needed.
        totals = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        room += sum(int(totals.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    yield room
