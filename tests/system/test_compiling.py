"""Kernels that are kept on the disk."""

from numba import njit
from numba.core.caching import CacheImpl

from cvxbench.system.compiling import cached_compiler, inner_compiler


def doubler():
    def double(x):
        return 2 * x

    return double


def test_an_edit_to_a_source_gives_the_kernel_another_place_in_the_cache(tmp_path):
    names = []
    for text in ("STEP = 1", "STEP = 1", "STEP = 2"):
        (source := tmp_path / "constants.py").write_text(text)
        names.append(cached_compiler([source])(doubler()).py_func.__qualname__)
    assert names[0] == names[1] != names[2]


def test_so_does_another_name_of_its_module():
    one, other = doubler(), doubler()
    other.__module__ = "solvers.elsewhere"
    assert len({cached_compiler([])(function).py_func.__qualname__ for function in (one, other)}) == 2


def test_a_kernel_runs_where_no_folder_can_hold_the_cache(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    kernel = cached_compiler([])(doubler())
    assert kernel(21) == 42 and kernel.stats.cache_path is None


def test_an_inner_kernel_is_compiled_for_kernels_and_plain_for_python():
    double = inner_compiler()(doubler())
    assert double("ab") == "abab" and not double.compiled.signatures
    assert njit(lambda x: double(x))(21) == 42 and double.compiled.signatures
