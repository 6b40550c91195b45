"""How many pictures fit in memory at once. Past that, Linux ends a build without a word."""

from contextlib import suppress
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.store.recipe import Recipe

_BYTES_A_PIXEL = 24  # a little under what painting and cutting a picture take
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def threads_that_fit(recipe: Recipe, wanted: int, folder: Path) -> int:
    """At most `wanted`. Only a painted picture is sure to have the full size, so only that can be refused."""
    if recipe.images == "none":
        return wanted
    needed, free = _BYTES_A_PIXEL * recipe.size**2 * 3 // 4, free_memory()
    if needed > free and recipe.images == "painted":
        raise CvxbenchError(
            f"too little memory for {folder}: pictures of {recipe.size} pixels need {needed / 2**30:.1f} GB, "
            f"and {free / 2**30:.1f} GB are free; lower --size"
        )
    return max(1, min(wanted, free // needed))


def free_memory() -> int:
    """In bytes, swap included, and within a container's limit."""
    import psutil

    sizes = [psutil.virtual_memory().available + psutil.swap_memory().free]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(path.read_text()))
    return min(sizes)
