"""The public name of `write_atomically`, which `solvers.learned` and its users' copies import."""

from cvxbench.system.files import write_atomically

__all__ = ["write_atomically"]
