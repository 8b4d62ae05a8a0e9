"""The limits that Linux puts on this process through its control groups.

A container, a Slurm job or a systemd service is a control group: a folder under /sys/fs/cgroup
whose files hold its limits. Groups nest, and the limit of each enclosing group applies as well.
Version 1 has a tree of folders for each resource, and version 2 has one tree for all.
"""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")
# Version 2 kills at the first and stalls at the second. The third is version 1's.
_MEMORY_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")


def memory_quota() -> int | None:
    """Return the bytes that this process's groups allow, or None if they set no limit."""
    limits = []
    for folder in _groups("memory"):
        for name in _MEMORY_FILES:
            limits += _numbers(folder / name)
    return min(limits, default=None)


def cpu_quota() -> float | None:
    """Return how many cores' worth of time its groups allow, or None if they set no limit."""
    limits = []
    for folder in _groups("cpu"):
        version_2 = _numbers(folder / "cpu.max")
        version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for numbers in (version_2, version_1):
            if len(numbers) == 2:
                quota, period = numbers
                limits.append(quota / period)
    return min(limits, default=None)


def _groups(resource: str) -> Iterator[Path]:
    """Yield the folder of each group that holds this process, for one resource."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, resources, group = line.split(":", 2)
        if resources == "":  # Version 2.
            yield from _folders_down_to(_MOUNT, group)
        elif resource in resources.split(","):
            yield from _folders_down_to(_MOUNT / resource, group)


def _folders_down_to(tree: Path, group: str) -> Iterator[Path]:
    """Yield the top of a tree, and each folder on the way from there to a group."""
    names = PurePosixPath(group).parts[1:]
    # A container may be told its group's full path, yet see only the part below its own group.
    while names and not os.path.isdir(tree.joinpath(*names)):  # noqa: PTH112 (it never raises)
        names = names[1:]
    for depth in range(len(names) + 1):
        yield tree.joinpath(*names[:depth])


def _numbers(file: Path) -> list[int]:
    """Return the positive numbers in a file. No limit is written as "max" or as -1."""
    return [int(word) for word in _text(file).split() if word.isdigit() and int(word) > 0]


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "surrogateescape")
    except OSError:  # Another system, or a group without this kind of limit.
        return ""
