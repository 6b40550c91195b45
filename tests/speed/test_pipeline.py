"""The whole job as a user runs it, and the command's start-up."""

import subprocess
import sys
import time

SOLVERS = ["solvers.lengths", "solvers.greedy", "solvers.crossing_cuts", "solvers.beam"]


def cvxbench(*arguments, folder=None):
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "cvxbench", *arguments], cwd=folder, check=True, capture_output=True
    )
    return time.perf_counter() - start


def test_paper_pipeline(benchmark, tmp_path, pictures):
    """Target: from pictures to a finished site with all four solvers in 5 minutes on two cores."""
    steps = [["make-dataset", "--images", pictures], ["run", *SOLVERS], ["leaderboard"]]
    benchmark.extra_info |= benchmark.pedantic(lambda: {s[0]: cvxbench(*s, folder=tmp_path) for s in steps})
    assert (tmp_path / "leaderboard" / "site" / "index.html").exists()


def test_help(benchmark):
    """Target: 0.3 s."""
    benchmark.pedantic(cvxbench, ("--help",), rounds=5)
