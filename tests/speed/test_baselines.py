"""The baselines and their stages, at 18 pieces (the mean of `paper`) and at 180.

Target: `solvers.greedy` takes a median of 2 s a puzzle or less on `paper`.
"""

import functools
import tracemalloc

import pytest
from cvxbench.solvers import crossing_cuts, greedy, lengths

from cvxbench import generate_puzzles, score
from cvxbench.toolkit import find_cycles, match_lengths
from cvxbench.toolkit.extrapolation import lay_out, nearest, telea
from cvxbench.toolkit.pictorial import keep_similar_pictures
from cvxbench.toolkit.springs import Springs

pytestmark = pytest.mark.parametrize("pieces", [18, 180])


@functools.cache
def sample(pieces, family="convex"):
    return next(generate_puzzles(images="painted", family=family, pieces=pieces, xi=0.0025))


@pytest.fixture
def measure(benchmark, pieces):
    """Times a call. A run before that takes the peak of Python's and NumPy's memory, but not Box2D's."""

    def run(function):
        tracemalloc.start()
        function()
        benchmark.extra_info["peak_mb"] = round(tracemalloc.get_traced_memory()[1] / 1e6, 1)
        tracemalloc.stop()
        return benchmark.pedantic(function, rounds=3 if pieces < 100 else 1)

    return run


@pytest.mark.parametrize("extend", [nearest, telea])
def test_extrapolation(measure, pieces, extend):
    puzzle, _ = sample(pieces)
    assert measure(lambda: sum(1 for _ in extend(lay_out(piece, 6) for piece in puzzle.pieces))) == pieces


def test_pictorial_score(measure, pieces):
    puzzle, _ = sample(pieces)
    graph, images = match_lengths(puzzle), list(nearest(lay_out(piece, 6) for piece in puzzle.pieces))
    kept = measure(lambda: keep_similar_pictures(puzzle, graph, extrapolation=lambda _: iter(images)))
    assert 0 < len(kept.links) < len(graph.links)


def test_cycle_search(measure, pieces):
    puzzle, _ = sample(pieces)
    graph = keep_similar_pictures(puzzle, match_lengths(puzzle))
    assert measure(lambda: find_cycles(graph))


def test_springs(measure, pieces):
    puzzle, truth = sample(pieces)
    assert None not in measure(lambda: Springs(puzzle).place(truth.matings))


@pytest.mark.parametrize(
    "solver", [lengths, greedy, crossing_cuts], ids=["lengths", "greedy", "crossing_cuts"]
)
def test_solver(measure, benchmark, pieces, solver):
    puzzle, truth = sample(pieces, "cc" if solver is crossing_cuts else "convex")
    solution = measure(lambda: solver.solve(puzzle))
    benchmark.extra_info |= {"f1": score(puzzle, solution, truth).f1, "cut_short": solution.cut_short}
    assert solution.matings
