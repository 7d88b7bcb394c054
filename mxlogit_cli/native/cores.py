"""How many cores this job may use."""

import contextlib
import math
import os
from pathlib import Path

# The files that hold a control group's quota and period, in version 2 and in version 1.
_QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])


def _cgroup_folders(root: Path, membership: Path) -> list[Path]:
    """This process's control groups for the CPU, and all their parents."""
    folders = [root, root / "cpu"]
    with contextlib.suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(place.lstrip("/"))
                folders += [root / controllers / level for level in (group, *group.parents)]
    return folders


def _cgroup_quota(root: Path, membership: Path) -> float:
    """The tightest quota, in cores."""
    quota = math.inf
    for folder in _cgroup_folders(root, membership):
        for names in _QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError):  # no such file, or a quota of `max`
                text = " ".join((folder / name).read_text() for name in names)
                allowed, period = map(int, text.split())
                if allowed > 0:
                    quota = min(quota, allowed / period)
    return quota


def available_cores(cgroups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """The least that affinity, control groups and Slurm allow."""
    cores: float = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if slurm.isdigit():
        cores = min(cores, int(slurm))
    return max(1, int(min(cores, _cgroup_quota(cgroups, membership))))
