"""The memory that Linux's control groups leave to this process, as under SLURM or Docker."""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Names(NamedTuple):
    """What one version of control groups calls its files and their entries."""

    limits: tuple[str, ...]
    usage: str
    cache: tuple[str, ...]  #: counts as used, but is given back on demand


# Past memory.high a process is not killed, but it all but stops.
_VERSION_2 = _Names(
    ("memory.max", "memory.high"),
    "memory.current",
    ("active_file", "inactive_file", "slab_reclaimable"),
)
_VERSION_1 = _Names(
    ("memory.limit_in_bytes",),
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)


def free_in_groups(process: Path = Path("/proc/self")) -> float:
    """The bytes left in the tightest group around the process; infinite where there is no limit."""
    try:
        return min((_free_in(*group) for group in _groups(process)), default=math.inf)
    except (OSError, ValueError):  # another system, or another format
        return math.inf


def _groups(process: Path) -> Iterator[tuple[Path, _Names]]:
    """The folders of the process's own groups, and of those above them that it can see."""
    own = {}
    for line in (process / "cgroup").read_text("utf-8", "surrogateescape").splitlines():
        _, controllers, path = line.split(":", 2)
        own.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    for line in (process / "mountinfo").read_text("utf-8", "surrogateescape").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        if system[0] == "cgroup2":
            group, names = own.get(""), _VERSION_2
        elif system[0] == "cgroup" and "memory" in system[-1].split(","):
            group, names = own.get("memory"), _VERSION_1
        else:
            continue
        # A container sees only its own part of the tree.
        top, folder = map(_unescaped, mount[3:5])
        if group is not None and group.is_relative_to(top) and ".." not in group.parts:
            below = group.relative_to(top)
            yield from ((Path(folder, part), names) for part in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _free_in(folder: Path, names: _Names) -> float:
    entries = {name: int(size) for name, size in map(str.split, _lines(folder / "memory.stat"))}
    # Version 1 also tells the limits of the groups that are out of sight.
    limit: float = entries.get("hierarchical_memory_limit", math.inf)
    for name in names.limits:
        limit = min([limit, *(int(line) for line in _lines(folder / name) if line.isdigit())])
    used = sum(map(int, _lines(folder / names.usage)))
    used -= sum(entries.get(name, 0) for name in names.cache)
    return max(limit - max(used, 0), 0)


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text("ascii").splitlines()
    except OSError:  # a group need not control memory
        return []
