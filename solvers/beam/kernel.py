"""How the hot loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices an edit to a function's own file, but not to the file of a function that it calls.
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: Function) -> Function:
    """Compile a function that makes no arrays. Sparing it numba's reference counts doubles its speed."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays, or calls one that does."""
    return _compile(function, _nrt=True)


def inline_kernel(function: Function) -> Function:
    """Compile a function into each of its callers. Unlike a `kernel`, it may return a slice of an array."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: object) -> Function:
    function.__qualname__ += "_" + _SOURCES.hexdigest()[:8]  # which names its file in the cache
    options |= {"error_model": "numpy", "fastmath": {"reassoc"}, "no_cfunc_wrapper": True}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can be written to.
        return cast(Function, njit(**options)(function))
