"""How the hot loops are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices an edit to a function's own file, but not to the file of a function that it calls.
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
# No kernel makes an array. Sparing them numba's reference counts doubles their speed.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def entry_kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on the disk."""
    function.__qualname__ += "_" + _SOURCES.hexdigest()[:8]  # which names its file in the cache
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder can be written to.
        return cast(Function, njit(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no wrapper for Python, which is slow to compile."""
    compiled = njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    # Calling `compiled` would crash Python. So Python keeps the plain function, and numba is pointed past it.
    vars(function).update(compiled=compiled, _numba_type_=typeof(compiled))
    return function


def inline_kernel(function: Function) -> Function:
    """Compile a function into each of its callers. Unlike a `kernel`, it may return a slice of an array."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))
