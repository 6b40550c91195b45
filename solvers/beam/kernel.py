"""How the hot loops are compiled."""

from pathlib import Path
from typing import cast

from numba import njit

from cvxbench.system.compiling import Function, cached_compiler, inner_compiler

# No kernel makes an array. Sparing them numba's reference counts doubles their speed.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}

entry_kernel = cached_compiler(Path(__file__).parent.glob("*.py"), **_OPTIONS)
"""Compiles a function that Python calls, and keeps it on the disk."""
kernel = inner_compiler(**_OPTIONS)
"""Compiles a function that only kernels call."""


def inline_kernel(function: Function) -> Function:
    """Compile a function into each of its callers. Unlike a `kernel`, it may return a slice of an array."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))
