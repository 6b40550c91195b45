"""The bundled compatibilities, their calibration, and the solvers that take one."""

import functools

import numpy as np
import pytest
from cvxbench.solvers import beam, greedy
from cvxbench.solvers.compatibilities import lengths, mahalanobis, network, paper

from cvxbench import CvxbenchError, Piece, Puzzle, generate_puzzles, score
from cvxbench.toolkit import edge_strips, list_edges
from cvxbench.toolkit.calibration import log_ratios
from cvxbench.toolkit.compatibility import best_candidates, pair_scores

SOLVERS = [greedy.solve, functools.partial(beam.solve, effort=0.05)]


@functools.cache
def sample(xi=0.02, pieces=10, images="painted"):
    return next(generate_puzzles(images=images, pieces=pieces, size=700, xi=xi))


def noisy_truth(puzzle, truth, lead):
    """Mates score `lead` standard deviations above other pairs."""
    edges = list_edges(puzzle)
    upper = np.triu(np.random.default_rng(0).normal(size=(len(edges),) * 2))
    upper[*np.sort(edges.numbers(truth.matings), axis=0)] += lead
    return upper + upper.T


@pytest.mark.parametrize("module", [paper, mahalanobis, network])
def test_pictures_beat_lengths_and_a_puzzle_without_them_ties_all_pairs(module):
    puzzle, truth = sample()
    own, plain = (score(puzzle, best_candidates(puzzle, m.compatibility), truth) for m in (module, lengths))
    assert own.top_1 > plain.top_1 + 0.2
    assert np.ptp(module.compatibility(sample(images="none")[0])) == 0


def test_the_mahalanobis_measure_is_its_formula():
    puzzle, _ = sample()
    outer, inner = 255 * edge_strips(puzzle, 2, 32, 3.0)[:, :3].astype(float).transpose(2, 0, 3, 1)
    gradients = (outer - inner)[3]
    errors = outer[17, ::-1] - outer[3] - gradients.mean(axis=0)
    precision = np.linalg.inv(np.cov(np.vstack([gradients, mahalanobis.DUMMIES]).T))
    assert mahalanobis.compatibility(puzzle)[3, 17] == pytest.approx(-np.trace(errors @ precision @ errors.T))


def test_calibration_finds_the_true_likelihood_ratio():
    puzzle, truth = sample(pieces=80, images="none")
    matrix, (a, b) = noisy_truth(puzzle, truth, 3), list_edges(puzzle).numbers(truth.matings)
    errors = log_ratios(puzzle, lambda _: matrix)(a, b) - (3 * matrix[a, b] - 4.5)
    assert np.median(np.abs(errors)) < 1


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_solver_gains_from_a_compatibility_whatever_its_scale_and_offset(solve):
    puzzle, truth = sample(xi=0.04, pieces=24, images="none")
    matrix = noisy_truth(puzzle, truth, 6)
    first, second = (solve(puzzle, compatibility=lambda _, m=m: m) for m in (matrix, 1e-3 * matrix - 50))
    assert first.matings == second.matings
    assert score(puzzle, first, truth).f1 > score(puzzle, solve(puzzle), truth).f1 + 0.1


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_pair_that_is_ruled_out_is_never_mated(solve):
    puzzle, truth = sample(xi=0, images="none")
    matrix = noisy_truth(puzzle, truth, 0)
    assert score(puzzle, solve(puzzle, compatibility=lambda _: matrix), truth).f1 == 1
    matrix[list_edges(puzzle).numbers(truth.matings[:1])] = np.nan
    assert truth.matings[0] not in solve(puzzle, compatibility=lambda _: matrix).matings


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda n: np.zeros((n, n - 1)), "must have"),
        (lambda n: np.zeros(n), "must have"),
        (lambda n: np.full((n, n), np.nan), "NaN or −∞ for every pair"),
        (lambda n: None, "real numbers, got NoneType"),
        (lambda n: [[0], [0, 1]], "real numbers, got list"),
    ],
)
def test_a_bad_matrix_is_named(make, message):
    with pytest.raises(CvxbenchError, match=message):
        pair_scores(sample()[0], lambda puzzle: make(len(list_edges(puzzle))))


def test_a_huge_puzzle_is_refused_before_the_call():
    with pytest.raises(CvxbenchError, match="10,002 edges"):
        pair_scores(Puzzle([Piece([[0, 0], [1, 0], [0, 1]])] * 3334), pytest.fail)


def test_a_tensor_may_have_gradients_and_half_precision():
    torch = pytest.importorskip("torch")
    matrix = torch.ones((len(list_edges(sample()[0])),) * 2, requires_grad=True).bfloat16()
    assert pair_scores(sample()[0], lambda _: matrix)(np.array([0]), np.array([5])) == [1]
