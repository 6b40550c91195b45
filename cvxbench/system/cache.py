"""Scores, pictures and solvers' descriptions, cached under a hash of all that decides them."""

import functools
import hashlib
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from cvxbench.system.files import cache_folder, write_atomically

CAPACITY = 500_000_000  # bytes: some fifty sites of the `paper` suite
_BLOCK = 4096  # bytes that the smallest file takes on disk
_LIBRARIES = ("numpy", "scipy", "shapely", "pillow")


def cached(inputs: Sequence[str], compute: Callable[[], bytes]) -> bytes:
    """`compute()`, or what it gave for the same inputs and the same code."""
    if (value := look_up(inputs)) is None:
        store(inputs, value := compute())
    return value


def look_up(inputs: Sequence[str]) -> bytes | None:
    """What was stored for these inputs by the same code, unless it is damaged."""
    key = _key(inputs)
    with suppress(OSError):
        stored = (path := cache_folder("site") / key).read_bytes()
        if stored[:32] == _seal(key, stored[32:]):
            os.utime(path)
            return stored[32:]
    return None


def store(inputs: Sequence[str], value: bytes) -> None:
    """Keep a value. A cache that cannot be written costs only time."""
    key = _key(inputs)
    with suppress(OSError):
        write_atomically(cache_folder("site") / key, _seal(key, value) + value)


def _key(inputs: Sequence[str]) -> str:
    return hashlib.sha256("\0".join([_code(), *inputs]).encode(errors="backslashreplace")).hexdigest()


def prune_cache(capacity: int = CAPACITY) -> None:
    """Drop what has gone unused for longest, until the rest fits."""
    with suppress(OSError):  # Another build may be pruning too.
        files = {path: path.stat() for path in cache_folder("site").glob("[!.]*")}
        for path in sorted(files, key=lambda path: -files[path].st_mtime):
            capacity -= max(files[path].st_size, _BLOCK)
            if capacity < 0:
                path.unlink()


def _seal(key: str, value: bytes) -> bytes:
    return hashlib.sha256(key.encode() + value).digest()


@functools.cache
def _code() -> str:
    """A hash of our own source, and of the versions of the libraries that score and draw."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    parts = [path.read_bytes() for path in paths] + [version(name).encode() for name in _LIBRARIES]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()
