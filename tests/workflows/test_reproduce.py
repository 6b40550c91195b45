"""`reproduce` allows for another machine's noise, and for nothing else."""

import numpy as np
import pytest

import cvxbench
from cvxbench.workflows.reproduce import TOLERANCE, allowed_difference

FLAKY = """
import os
from cvxbench.solvers.lengths import solve as inner
def solve(puzzle, *, slack: float = 0.001):
    if os.environ.get("ELSEWHERE"):
        import a_missing_library
    return inner(puzzle)
"""


def passes(differences):
    return abs(np.mean(differences)) <= allowed_difference(np.array(differences), TOLERANCE)


def test_noise_between_puzzles_passes():
    draws = np.random.default_rng(0).normal(0, 0.12, (400, 25))
    assert np.mean([passes(draw) for draw in draws]) > 0.98
    assert np.mean(np.abs(draws.mean(axis=1)) <= TOLERANCE) < 0.7


@pytest.mark.parametrize("count", [2, 8, 25])
def test_ten_points_too_many_fail_however_they_are_spread(count):
    assert not passes([0.1] * count)
    assert not passes([0.1 * count] + [0] * (count - 1))
    assert not passes(0.1 + np.tile([-0.4, 0.4], count))


def test_an_entry_is_named_as_run_prints_it_and_its_exception_is_shown(make, tmp_path, cli, monkeypatch):
    make(xi=0)
    (tmp_path / "flaky.py").write_text(FLAKY)
    (entry,) = set(cvxbench.run(tmp_path / "flaky.py", options={"slack": 5}, root=tmp_path).entry)
    assert entry == "flaky slack=5.0" and "figures agree" in cli("reproduce", entry).stdout
    monkeypatch.setenv("ELSEWHERE", "1")
    assert "No module named 'a_missing_library'" in cli("reproduce", entry, status=1).stderr
