"""Benchmarks: named, versioned lists of datasets, over each of which one mean is taken."""

from cvxbench.store.benchmarks.definition import Benchmark, Member
from cvxbench.store.benchmarks.finding import find_benchmark, list_benchmarks

__all__ = ["Benchmark", "Member", "find_benchmark", "list_benchmarks"]
