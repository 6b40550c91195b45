"""Scores and pictures already worked out, kept in the user's cache under a hash of all that decides them."""

import functools
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path

from cvxbench.files import cache_folder, write_atomically


def remembered(inputs: Iterable[str], compute: Callable[[], bytes]) -> bytes:
    """`compute()`, or what it gave for the same inputs and the same code. A damaged copy is made again."""
    key = hashlib.sha256("\0".join([_code(), *inputs]).encode()).hexdigest()
    path = cache_folder("site") / key
    stored = path.read_bytes() if path.exists() else b""
    if stored[:32] == _seal(key, stored[32:]):
        return stored[32:]
    value = compute()
    write_atomically(path, _seal(key, value) + value)
    return value


def _seal(key: str, value: bytes) -> bytes:
    return hashlib.sha256(key.encode() + value).digest()


@functools.cache
def _code() -> str:
    """A hash of cvxbench's own source, and with it of the scorer and its version."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()
