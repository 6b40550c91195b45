"""How much memory and CPU time a family of processes uses."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import psutil


def resident_sizes(processes: Iterable[psutil.Process]) -> list[int]:
    """Each one's resident bytes. They are quick to read, but their sum counts a shared page many times."""
    sizes = []
    for process in processes:
        with suppress(psutil.Error):
            sizes.append(process.memory_info().rss)
    return sizes


def memory_in_use(processes: Sequence[psutil.Process]) -> int:
    """Their resident bytes together, with each page that they share counted once."""
    shares, largest_shared = 0, 0
    for process in processes:
        try:
            info = process.memory_full_info()
        except psutil.AccessDenied:
            shares += sum(resident_sizes([process]))
        except psutil.Error:
            continue
        else:
            # Linux divides each page among its users. Elsewhere, only the private pages are known.
            shares += getattr(info, "pss", info.uss)
            largest_shared = max(largest_shared, 0 if hasattr(info, "pss") else info.rss - info.uss)
    return shares + largest_shared


def cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    """The CPU time of all their threads, and of their children that have ended."""
    total = 0.0
    for process in processes:
        with suppress(psutil.Error):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total
