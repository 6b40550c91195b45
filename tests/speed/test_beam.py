"""`solvers.beam` at the usual size, at ten times that, and from 100 pieces to 1,000."""

import math
import time

import numpy as np
import pytest
from cvxbench.solvers import beam

from cvxbench import generate_puzzles, score


@pytest.fixture(scope="module", autouse=True)
def compiled():
    beam.warm_up()


@pytest.mark.parametrize("pieces", [18, 180])
def test_beam(benchmark, pieces):
    """Target: a median of 0.3 s on `paper`."""
    puzzle, truth = next(generate_puzzles(images="painted", pieces=pieces, xi=0.0025))
    benchmark.extra_info["f1"] = f1 = score(
        puzzle, benchmark.pedantic(beam.solve, (puzzle,), rounds=3), truth
    ).f1
    assert f1 > 0.9


def test_growth_of_time(benchmark, pictures):
    """Target: time grows no faster than n^1.5 from 100 to 1,000 pieces, at ξ = 0.1%."""

    def seconds(pieces):
        times = []
        for puzzle, truth in generate_puzzles("large", images=pictures, count=5, pieces=pieces, xi=0.001):
            start = time.process_time()
            solution = beam.solve(puzzle)
            times.append(time.process_time() - start)
            assert score(puzzle, solution, truth).f1 > 0.9
        return float(np.mean(times))

    small, large = benchmark.pedantic(lambda: (seconds(100), seconds(1000)))
    benchmark.extra_info |= {"s_at_100": small, "s_at_1000": large, "exponent": math.log10(large / small)}
