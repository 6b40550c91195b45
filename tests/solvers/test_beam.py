"""The beam solver on whole puzzles."""

import dataclasses

import numpy as np
import pytest
from beam_puzzles import sample
from cvxbench.solvers import beam
from cvxbench.solvers.beam import (
    pairs,
    scoring,
)

from cvxbench import CvxbenchError, Piece, Puzzle, Solution, score


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "f1", "q_pos"),
    [
        ({"xi": 0, "pieces": 30}, 1, 0.9999),
        ({"xi": 0.02, "pieces": 25}, 1, 0.92),
        ({"xi": 0.005, "pieces": 25, "images": "none"}, 1, 0.98),
        ({"xi": 0.0025, "pieces": 25, "family": "cc"}, 0.95, 0.99),
        ({"xi": 0.01, "pieces": 25, "family": "voronoi"}, 0.98, 0.96),
        ({"xi": 0.0025, "pieces": 40, "suite": "ruins"}, 0.95, 0.8),
        ({"xi": 0.001, "pieces": 200}, 0.99, 0.98),
        ({"xi": 0.03, "pieces": 60}, 0.9, 0.8),
    ],
)
def test_it_solves(settings, f1, q_pos):
    puzzle, truth = sample(**settings)
    solution = beam.solve(puzzle, effort=0.1)
    result = score(puzzle, solution, truth)
    assert result.f1 >= f1
    assert result.q_pos >= q_pos
    edges = [end for mating in solution.matings for end in (mating[:2], mating[2:])]
    assert len(edges) == len(set(edges))


@pytest.mark.parametrize("family", ["convex", "cc", "voronoi"])
def test_it_needs_neither_the_family_nor_pixels_for_units(family):
    puzzle, truth = sample(family=family, pieces=12, xi=0.001, images="none")
    small = Puzzle([Piece(piece.vertices / 1000) for piece in puzzle.pieces], puzzle.epsilon / 1000)
    assert beam.solve(small).matings == truth.matings


def test_pictures_without_a_mask_and_a_dented_piece():
    puzzle, truth = sample(pieces=15, xi=0.01, family="voronoi")
    pieces = [Piece(piece.vertices, piece.image | np.uint8([0, 0, 0, 255])) for piece in puzzle.pieces]
    mated = {end for mating in truth.matings for end in (mating[:2], mating[2:])}
    p = next(p for p, piece in enumerate(pieces) if (p, len(piece.vertices) - 1) not in mated)
    outline = pieces[p].vertices
    dent = 0.49 * (outline[0] + outline[-1]) + 0.02 * outline.mean(axis=0)
    pieces[p] = Piece(np.vstack([outline, dent]), pieces[p].image)
    assert beam.solve(Puzzle(pieces, puzzle.epsilon), effort=0.1).matings == truth.matings


def test_a_stranger_is_left_unplaced_and_two_puzzles_make_two_islands():
    (one, truth), (other, other_truth) = (sample(pieces=12, xi=0.001, seed=s) for s in (1, 2))
    stranger = Piece([[0, 0], [900, 0], [0, 950]], np.full((950, 900, 4), 255, np.uint8))
    solution = beam.solve(Puzzle([*one.pieces, *other.pieces, stranger], one.epsilon), effort=0.1)
    assert solution.matings == [
        *truth.matings,
        *((p + 12, e, q + 12, f) for p, e, q, f in other_truth.matings),
    ]
    assert [pose is None for pose in solution.poses] == [False] * 24 + [True]


def test_discs_of_many_like_edges_and_blank_squares():
    turn = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    disc = Piece(50 * np.column_stack([np.cos(turn), np.sin(turn)]))
    assert beam.solve(Puzzle([disc] * 3, 0.1), effort=0.001, time_limit=60).cut_short is None
    square = Piece([[0, 0], [9, 0], [9, 9], [0, 9]], np.zeros((9, 9, 4), np.uint8))
    assert len(beam.solve(Puzzle([square] * 16), effort=0.01).matings) == 24


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "limit"), [(beam, "MAX_SEARCHED_PIECES"), (pairs, "MAX_STORED_PAIRS")], ids=["pieces", "pairs"]
)
def test_a_puzzle_too_large_to_search_is_solved_by_beliefs_alone(monkeypatch, module, limit):
    puzzle, truth = sample(pieces=300, xi=0.002)
    monkeypatch.setattr(module, limit, 299)
    monkeypatch.delattr(beam, "assemble")
    result = score(puzzle, beam.solve(puzzle), truth)
    assert result.f1 > 0.99
    assert result.q_pos > 0.95


def test_it_stops_when_wider_searches_repeat_themselves_below_a_lucky_first_one(monkeypatch):
    puzzle, _ = sample(pieces=10, xi=0.01, images="none")
    scores, scored = iter([25.0] + [20.0] * 20), scoring.score_assembly
    monkeypatch.setattr(beam.restarts, "_repair", lambda _, guided, assembly, *__: assembly)
    monkeypatch.setattr(
        beam.restarts,
        "score_assembly",
        lambda *given: dataclasses.replace(scored(*given), score=next(scores)),
    )
    beam.solve(puzzle)
    assert len(list(scores)) > 15


def test_one_piece():
    assert beam.solve(Puzzle([Piece([[0, 0], [5, 0], [0, 3]])])) == Solution([(0, 0, 0)], [])


def test_a_seed_fixes_the_answer_to_a_puzzle_too_hard_to_solve():
    puzzle, _ = sample(pieces=30, xi=0.04, images="none")
    first, again, other = (beam.solve(puzzle, effort=0.003, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first.cut_short is None


@pytest.mark.parametrize(("looks", "placed"), [(0, False), (50, True), (110, True), (135, True), (400, True)])
def test_whenever_time_runs_out_it_returns_what_it_has(monkeypatch, looks, placed):
    puzzle, truth = sample(pieces=25, xi=0.04, images="none")
    ticks = iter(range(10**9))
    monkeypatch.setattr("time.monotonic", lambda: 0 if next(ticks) <= looks else 1e9)
    solution = beam.solve(puzzle, time_limit=10)
    monkeypatch.undo()
    assert solution.cut_short == "clock"
    assert (score(puzzle, solution, truth).q_pos > 0) == placed
    assert next(ticks) < looks + 10


def test_a_bad_effort_is_refused():
    with pytest.raises(CvxbenchError, match="effort=-1"):
        beam.solve(sample(pieces=3, images="none")[0], effort=-1)


def test_in_doubt_it_names_the_likeliest_matings_and_says_so(monkeypatch):
    puzzle, truth = sample(pieces=80, xi=0.05)
    solution, find_mates = beam.solve(puzzle, effort=0), beam.find_mates
    monkeypatch.setattr(beam, "find_mates", lambda *arguments: (find_mates(*arguments)[0], None))
    assembly = beam.solve(puzzle, effort=0)
    ends = [end for mating in solution.matings for end in (mating[:2], mating[2:])]
    assert (solution.notes, solution.poses, len(ends)) == ([beam.IN_DOUBT], assembly.poses, len(set(ends)))
    assert score(puzzle, solution, truth).f1 > score(puzzle, assembly, truth).f1


def test_out_of_time_it_still_names_the_likeliest_matings(monkeypatch):
    puzzle, truth = sample(pieces=60, xi=0.03)
    grow = beam.restarts.grow

    def late(model, start, width, budget):
        budget.deadline = 0
        return grow(model, start, width, budget)

    monkeypatch.setattr(beam.restarts, "grow", late)
    solution = beam.solve(puzzle)
    assert (solution.cut_short, solution.notes) == ("clock", [beam.IN_DOUBT])
    assert score(puzzle, solution, truth).f1 > 0.5
