"""Threads for the kernels. Each piece of work writes its own outputs, so results do not depend on their number."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


def _cgroup_quota(root: Path, membership: Path) -> float:
    """The tightest CPU quota of this process's control group and its parents, in cores."""
    folders = [root, root / "cpu"]
    with contextlib.suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                inner = Path(place.lstrip("/"))
                folders += [root / controllers / part for part in (inner, *inner.parents)]
    quota = math.inf
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                allowed, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if allowed > 0:
                    quota = min(quota, allowed / period)
    return quota


def available_cores(cgroups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """The cores this job may use: the least that affinity, control groups and Slurm allow."""
    cores: float = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if slurm.isdigit():
        cores = min(cores, int(slurm))
    return max(1, int(min(cores, _cgroup_quota(cgroups, membership))))


_count = 1
_pool: ThreadPoolExecutor | None = None


def count() -> int:
    return _count


def use(threads: int | None) -> None:
    """Run kernels on this many threads from now on; None means all available cores."""
    global _count, _pool
    threads = threads or available_cores()
    if threads != _count:
        _count, _pool = threads, ThreadPoolExecutor(threads - 1) if threads > 1 else None


def single_blas() -> contextlib.AbstractContextManager[object]:
    """Keeps BLAS on one thread: its sums depend on its thread count, and the kernels already fill the cores."""
    return threadpool_limits(limits=1)


def for_each(work: Callable[[T], None], pieces: Sequence[T]) -> None:
    """Call `work` on every piece, the calling thread taking its share."""
    waiting = deque(pieces)

    def drain() -> None:
        try:
            while True:
                try:
                    piece = waiting.popleft()
                except IndexError:
                    return
                work(piece)
        finally:
            waiting.clear()  # an error or a signal in one thread stops the others

    helpers = [_pool.submit(drain) for _ in range(min(_count, len(pieces)) - 1)] if _pool else []
    drain()
    for task in helpers:
        if not task.cancel():
            task.result()


def slices(size: int, pieces: int) -> list[slice]:
    """range(size) cut into about `pieces` even parts."""
    pieces = max(1, min(pieces, size))
    return [slice(size * k // pieces, size * (k + 1) // pieces) for k in range(pieces)]


def blocks(size: int, cells: int) -> list[slice]:
    """range(size) in parts that fit the cache and are worth a thread, for work on `cells` numbers per item."""
    return slices(size, size * (cells + 4) // 40_000 + 1) if size else []
