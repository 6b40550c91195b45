"""solvers.seams on generated walls. The target is 60 s for 200 pieces, and a growth of at most n^1.5."""

import pytest
from cvxbench.solvers import seams

import cvxbench


@pytest.mark.parametrize("pieces", [20, 200, 600])
def test_seams(benchmark, pieces):
    puzzle, truth = next(cvxbench.generate_puzzles("fragments", images="painted", pieces=pieces, xi=0.01))
    seams.warm_up()
    solution = benchmark.pedantic(seams.solve, [puzzle])
    benchmark.extra_info["f1"] = cvxbench.score(puzzle, solution, truth).f1
