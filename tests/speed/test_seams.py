"""solvers.seams on generated walls.

Targets: 3 s for 20 pieces; F1 95 for 1,500 pieces at 1%, in 120 s and 2 GB; 5 s for verdicts on 30.
"""

import json
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pytest
from cvxbench.solvers import seams

import cvxbench
from cvxbench.store.formats import write_puzzle


@pytest.mark.parametrize("xi", [0.01, 0.07])
def test_20_pieces(benchmark, pictures, xi):
    samples = list(cvxbench.generate_puzzles("fragments", images=pictures, pieces=20, xi=xi, count=4))
    puzzles, scores = iter(samples), []
    seams.warm_up()

    def solve():
        puzzle, truth = next(puzzles)
        scores.append((puzzle, seams.solve(puzzle), truth))

    benchmark.pedantic(solve, rounds=len(samples))
    benchmark.extra_info["f1"] = f1 = float(np.mean([cvxbench.score(*three).f1 for three in scores]))
    assert f1 > (0.95 if xi == 0.01 else 0.3)


def watched(*arguments):
    """The output of a command of ours, and the most memory that one of its processes held, in GB."""
    command, peak = [sys.executable, "-m", "cvxbench", *map(str, arguments)], 0
    with tempfile.TemporaryFile("w+") as printed, psutil.Popen(command, stdout=printed) as process:
        while process.status() != psutil.STATUS_ZOMBIE:
            for child in process.children(recursive=True):
                try:
                    peak = max(peak, child.memory_info().rss)
                except psutil.NoSuchProcess:
                    continue
            time.sleep(0.2)
        printed.seek(0)
        return printed.read(), peak / 2**30


def test_1500_pieces(benchmark, tmp_path):
    cvxbench.make_dataset(
        "fragments", images="painted", pieces=1500, xi=0.01, count=1, size=6000, root=tmp_path
    )
    printed, gigabytes = benchmark.pedantic(watched, ["run", "seams", "--json", "--root", tmp_path])
    record = json.loads(printed.splitlines()[0])
    benchmark.extra_info |= {"f1": record["f1"], "seconds": record["seconds"], "GB": round(gigabytes, 2)}
    assert record["f1"] > 0.9


def test_a_round_of_verdicts_on_30_pieces(benchmark, pictures, tmp_path):
    """The whole command: start-up, solving, and all its files."""
    puzzle, _ = next(cvxbench.generate_puzzles("fragments", images=pictures, pieces=30, xi=0.07))
    write_puzzle(puzzle, tmp_path / "wall")
    cvxbench.solve("solvers.seams", tmp_path / "wall").write(tmp_path)
    header, *lines = (tmp_path / "candidates.csv").read_text("utf-8").splitlines()
    (tmp_path / "mine.csv").write_text("\n".join([header, *(line + "yes" for line in lines[:8])]), "utf-8")
    arguments = "solve", "seams", tmp_path / "wall", "--verdicts", tmp_path / "mine.csv", "--out", tmp_path
    command = [sys.executable, "-m", "cvxbench", *arguments]
    benchmark.pedantic(subprocess.run, [command], {"check": True, "capture_output": True}, rounds=3)
