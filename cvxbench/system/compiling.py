"""Compiling a hot loop with numba, and keeping it on the disk."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_compiler(sources: Iterable[Path], **options: Any) -> Callable[[Function], Function]:
    """A decorator like `njit(cache=True, **options)`, which compiles again after an edit to any of `sources`.

    Numba notices an edit to a function's own file, but not to the files of its constants and its callees.
    """
    texts = b"".join(path.read_bytes() for path in sorted(sources))

    def compiled(function: Function) -> Function:
        # This names its file in the cache. Numba loads that file by the module's name, and a bundled solver
        # has two: `solvers.beam` in a checkout, and `cvxbench.solvers.beam`.
        function.__qualname__ += "_" + hashlib.sha256(function.__module__.encode() + texts).hexdigest()[:8]
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except RuntimeError:  # No folder can be written to.
            return cast(Function, njit(**options)(function))

    return compiled


def inner_compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator for functions that only kernels call. A call from Python runs the plain function.

    They get no wrapper for Python, which is slow to compile.
    """

    def compiled(function: Function) -> Function:
        inner = njit(no_cpython_wrapper=True, **options)(function)
        if inner is not function:  # With NUMBA_DISABLE_JIT, it is.
            # Calling `inner` would crash Python. So Python keeps the function, and numba is pointed past it.
            vars(function).update(compiled=inner, _numba_type_=typeof(inner))
        return function

    return compiled
