"""Scores and pictures already worked out, kept in the user's cache under a hash of all that decides them."""

import functools
import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from cvxbench.system.files import cache_folder, write_atomically

CAPACITY = 500_000_000  # bytes: some fifty sites of the `paper` suite
_BLOCK = 4096  # bytes that the smallest file takes on disk
_LIBRARIES = ("numpy", "scipy", "shapely", "pillow")
# These take no part in scoring or drawing.
_UNRELATED = {"cli", "exchange", "finds", "generate", "runner", "solvers", "workflows"}


def cached(inputs: Iterable[str], compute: Callable[[], bytes]) -> bytes:
    """`compute()`, or what it gave for the same inputs and the same code. A damaged copy is made again."""
    key = hashlib.sha256("\0".join([_code(), *inputs]).encode()).hexdigest()
    with suppress(OSError):
        path = cache_folder("site") / key
        stored = path.read_bytes()
        if stored[:32] == _seal(key, stored[32:]):
            os.utime(path)
            return stored[32:]
    value = compute()
    with suppress(OSError):  # A cache that cannot be written costs only time.
        write_atomically(cache_folder("site") / key, _seal(key, value) + value)
    return value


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
    """A hash of the code that scores and draws: our own source, and the versions of its libraries."""
    home = Path(__file__).parents[1]
    paths = [path for path in sorted(home.rglob("*.py")) if path.relative_to(home).parts[0] not in _UNRELATED]
    parts = [path.read_bytes() for path in paths] + [version(name).encode() for name in _LIBRARIES]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()
