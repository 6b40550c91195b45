"""What the harness costs: for each puzzle, in parallel, in scoring, and in memory."""

import json
import subprocess
import sys

import numpy as np
import pytest

import cvxbench

IDLE = "from cvxbench import Solution\ndef solve(p): return Solution([(0, 0, 0)] * len(p.pieces))"
BUSY = IDLE.replace("return", "sum(range(40_000_000)); return")

# A process of its own, so that its memory is the run's alone.
WATCHED = """
import json, psutil, cvxbench
resident = []
cvxbench.run("idle.py", jobs=1, progress=lambda *_: resident.append(psutil.Process().memory_info().rss))
print(json.dumps(resident))
"""


def workspace(root, count, **settings):
    (root / "idle.py").write_text(IDLE)
    (root / "busy.py").write_text(BUSY)
    return cvxbench.make_dataset(images="none", count=count, root=root, **settings)


@pytest.mark.parametrize("puzzles", [75, 750])
def test_harness(benchmark, tmp_path, puzzles):
    """Target: 30 ms a puzzle, with starting workers and scoring every piece included."""
    dataset = workspace(tmp_path, puzzles // 3)
    arguments = {"jobs": 1, "force": True, "root": tmp_path}
    results = benchmark.pedantic(cvxbench.run, (tmp_path / "idle.py", dataset), arguments, rounds=2)
    assert list(results.status) == ["ok"] * puzzles
    benchmark.extra_info["ms_a_puzzle"] = round(1000 * benchmark.stats["min"] / puzzles, 1)


@pytest.mark.parametrize("jobs", [1, 2])
def test_jobs(benchmark, tmp_path, jobs):
    """Target: two jobs are 1.7 times as fast as one."""
    dataset = workspace(tmp_path, 24, xi=0)
    arguments = {"jobs": jobs, "root": tmp_path}
    results = benchmark.pedantic(cvxbench.run, (tmp_path / "busy.py", dataset), arguments, rounds=1)
    assert set(results.status) == {"ok"}


@pytest.mark.parametrize("pieces", [1000, 10_000])
def test_scoring(benchmark, tmp_path, pieces):
    """Target: 2 s for 1,000 pieces. Slightly wrong poses are the slowest, since no alignment stands out."""
    ((puzzle, truth),) = workspace(tmp_path, 1, pieces=pieces, xi=0)
    poses = np.array(truth.poses) + np.random.default_rng(0).normal(size=(pieces, 3)) * [0.0001, 0.1, 0.1]
    solution = cvxbench.Solution(poses, truth.matings)
    assert 0.8 < benchmark.pedantic(cvxbench.score, (puzzle, solution, truth), rounds=2).q_pos < 1


def test_parent_memory(benchmark, tmp_path):
    """Target: flat over 750 puzzles."""
    workspace(tmp_path, 250)
    command = [sys.executable, "-c", WATCHED]
    resident = json.loads(benchmark.pedantic(subprocess.check_output, (command,), {"cwd": tmp_path}))
    benchmark.extra_info.update({f"MB_after_{n}": round(resident[n] / 2**20, 1) for n in (75, 750)})
    assert resident[-1] < 1.1 * resident[75]
