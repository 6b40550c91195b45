"""Commands that people repeat all day, in CPU seconds with every child process.

To compare with another checkout in the same run, set CVXBENCH_BASELINE to its `cvxbench` command.
"""

import os
import resource
import shutil
import subprocess
import sys
import time

import pytest

import cvxbench

COMMANDS = {"this": [sys.executable, "-m", "cvxbench"]}
if baseline := os.environ.get("CVXBENCH_BASELINE"):
    COMMANDS["baseline"] = [baseline]


@pytest.fixture(params=COMMANDS)
def command(request, tmp_path):
    """Runs a command in `tmp_path`, and gives its CPU seconds."""

    def run(*words):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*COMMANDS[request.param], *words], cwd=tmp_path, check=True, capture_output=True)
        return round(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, 2)

    return run


def test_list_again(benchmark, command):
    """Target: under 1 s."""
    command("list")
    benchmark.extra_info["cpu_seconds"] = benchmark.pedantic(command, ["list"], rounds=2)


def test_run_again(benchmark, command):
    """Target: under 1 s, for the README's 25 puzzles."""
    command("make-dataset", "--images", "painted", "--xi", "0.0025")
    command("run", "solvers.lengths")
    benchmark.extra_info["cpu_seconds"] = benchmark.pedantic(command, ["run", "solvers.lengths"], rounds=3)


def test_build_worn(benchmark, command):
    """Target: 0.7 times as long as release 1.2."""
    words = ["make-dataset", "--suite", "worn", "--images", "painted"]
    benchmark.extra_info["cpu_seconds"] = benchmark.pedantic(command, words, rounds=1)


def test_site_of_the_painted_benchmarks(benchmark, command, tmp_path, request):
    """Target: half as long as release 1.2, from cold."""
    shutil.copytree(
        request.config.rootpath / "leaderboard",
        tmp_path / "leaderboard",
        ignore=shutil.ignore_patterns("site"),
    )
    for name in ("polygons-painted", "fragments-painted"):
        command("make-dataset", "--benchmark", name)
    benchmark.extra_info["cpu_seconds"] = benchmark.pedantic(command, ["leaderboard"], rounds=1)
    shutil.rmtree(tmp_path / "datasets")


def test_a_further_configuration(benchmark, tmp_path):
    """Target: at most 1 s beyond its solving, for a solver that imports torch."""
    solver = "import torch, cvxbench\ndef solve(p, k=0): return cvxbench.Solution([None] * len(p.pieces))"
    (tmp_path / "mine.py").write_text(solver)
    cvxbench.make_dataset(images="none", count=4, root=tmp_path)

    def seconds(values):
        start = time.perf_counter()
        cvxbench.run(tmp_path / "mine.py", sweep={"k": values}, root=tmp_path)
        return time.perf_counter() - start

    one, eleven = seconds([0]), benchmark.pedantic(seconds, [range(1, 12)], rounds=1)
    benchmark.extra_info["seconds_each"] = round((eleven - one) / 10, 2)
