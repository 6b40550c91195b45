"""Top-1 and top-5, against a count by hand."""

import numpy as np
import pytest

from cvxbench import Solution, generate_puzzles, score
from cvxbench.scoring.validity import check_solution
from cvxbench.toolkit import list_edges
from cvxbench.toolkit.compatibility import best_candidates


def sample(xi=0.02):
    return next(generate_puzzles(images="none", pieces=12, xi=xi))


def by_hand(puzzle, truth, matrix):
    edges = [(p, e) for p, piece in enumerate(puzzle.pieces) for e in range(len(piece.vertices))]
    lengths, mean, places = list_edges(puzzle).length, (matrix + matrix.T) / 2, []
    for p, e, q, f in truth.matings:
        for a, b in ((edges.index((p, e)), edges.index((q, f))), (edges.index((q, f)), edges.index((p, e)))):
            near = np.flatnonzero(np.abs(lengths - lengths[a]) <= 4 * puzzle.epsilon + 1e-3)
            rivals = [c for c in near if edges[c][0] != edges[a][0] and mean[a, c] > -np.inf]
            rivals.sort(key=lambda c, a=a: -mean[a, c])
            places.append(rivals.index(b) if b in rivals else np.inf)
    return np.mean(np.array(places) < 1), np.mean(np.array(places) < 5)


@pytest.mark.parametrize("xi", [0, 0.005, 0.04])
@pytest.mark.parametrize("kind", ["real", "ties", "holes", "constant"])
def test_the_stored_five_give_the_scores_of_the_whole_matrix(xi, kind):
    puzzle, truth = sample(xi)
    matrix = np.random.default_rng(0).normal(size=(len(list_edges(puzzle)),) * 2)
    holes = np.where(matrix > 1, np.nan, matrix)
    matrix = {"real": matrix, "ties": matrix.round(), "holes": holes, "constant": 0 * matrix}[kind]
    found = score(puzzle, best_candidates(puzzle, lambda _: matrix), truth)
    assert (found.top_1, found.top_5) == pytest.approx(by_hand(puzzle, truth, matrix))


def test_a_solver_may_list_candidates_and_a_repeated_row_takes_one_place():
    puzzle, truth = sample()
    rows = [(*mating, 0.5) for mating in truth.matings]
    assert score(puzzle, Solution(truth.poses, candidates=rows), truth).top_1 == 1
    edges, (a, b) = list_edges(puzzle), list_edges(puzzle).rivals()
    wrong = (edges.piece[a[0]], edges.edge[a[0]], edges.piece[b[0]], edges.edge[b[0]], 0.9)
    assert score(puzzle, Solution(truth.poses, candidates=rows + [wrong] * 9), truth).top_5 == 1
    assert score(puzzle, truth, truth).top_1 is None


def test_candidates_of_another_form_are_ignored_with_a_note():
    puzzle, truth = sample()
    checked = check_solution(puzzle, Solution(truth.poses, candidates=[(0, 1, 0.0, 0.0, 0.0, 0.5)]))
    assert checked.candidates is None and "candidates were ignored" in checked.notes[0]
