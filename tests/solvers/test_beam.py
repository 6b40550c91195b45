"""The beam solver: whole puzzles, then each kernel against a plain version."""

import dataclasses
import math

import numpy as np
import pytest
from cvxbench.solvers import beam
from cvxbench.solvers.beam import colour, pairs, priors, scoring, search
from cvxbench.solvers.beam.budget import WorkBudget
from cvxbench.solvers.beam.edges import as_points, describe_edges, edge_numbers, edges_of
from cvxbench.solvers.beam.front import SLOT, Front, empty_fit, fit_piece
from scipy.stats import multivariate_normal

from cvxbench import CvxbenchError, Piece, Puzzle, Solution, generate_puzzles, score
from cvxbench.generate.wear import erode
from cvxbench.geometry import compose, corner_angles, edge_lengths, fit_pose, transform
from cvxbench.toolkit import fit_poses


def sample(suite="paper", **settings):
    return next(generate_puzzles(suite, **{"images": "painted", "size": 800, "seed": 50} | settings))


def true_mates(edges, truth):
    mates = np.full(len(edges), -1)
    for a, b in edge_numbers(edges, truth.matings):
        mates[a], mates[b] = b, a
    return mates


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


def test_one_piece():
    assert beam.solve(Puzzle([Piece([[0, 0], [5, 0], [0, 3]])])) == Solution([(0, 0, 0)], [])


def test_a_seed_fixes_the_answer_to_a_puzzle_too_hard_to_solve():
    puzzle, _ = sample(pieces=30, xi=0.04, images="none")
    first, again, other = (beam.solve(puzzle, effort=0.003, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert first.cut_short is None


@pytest.mark.parametrize("looks", [0, 50, 110, 135, 400])
def test_whenever_time_runs_out_it_returns_what_it_has(monkeypatch, looks):
    puzzle, truth = sample(pieces=25, xi=0.04, images="none")
    ticks = iter(range(10**9))
    monkeypatch.setattr("time.monotonic", lambda: 0 if next(ticks) <= looks else 1e9)
    solution = beam.solve(puzzle, time_limit=10)
    monkeypatch.undo()
    assert solution.cut_short == "clock"
    assert score(puzzle, solution, truth).q_pos > 0 or looks < 100
    assert next(ticks) < looks + 10


def test_a_bad_effort_is_refused():
    with pytest.raises(CvxbenchError, match="effort=-1"):
        beam.solve(sample(pieces=3, images="none")[0], effort=-1)


def test_the_covariance_of_lengths_and_angles_matches_simulated_erosion():
    face, rng = np.array([[0.0, 0], [60, 0], [90, 40], [50, 70], [10, 50]]), np.random.default_rng(0)
    eroded = [erode(face, 1, rng) for _ in range(4000)]
    seen = np.cov([[edge_lengths(piece)[0], *corner_angles(piece)[:2]] for piece in eroded], rowvar=False)
    covariance = describe_edges(Puzzle([Piece(face)], 1))["covariance"][0]
    scale = np.sqrt(np.outer(seen.diagonal(), seen.diagonal()))
    assert covariance / scale == pytest.approx(seen / scale, abs=0.1)


def test_the_index_holds_the_pairs_of_like_length():
    edges = describe_edges(sample(pieces=20, xi=0.01, images="none")[0])
    index = pairs.index_pairs(edges)
    near = np.abs(np.subtract.outer(edges["length"], edges["length"])) < pairs.MAX_LENGTH_DIFFERENCE
    held = [[pairs.mating_score(index, a, b) for b in range(len(edges))] for a in range(len(edges))]
    assert ((np.array(held) != pairs.IMPOSSIBLE) == near).all()


def test_straight_cuts_favour_true_mates():
    puzzle, truth = sample(family="cc", pieces=30, xi=0.001, images="none")
    edges = describe_edges(puzzle)
    index = pairs.index_pairs(edges)
    pairs.add_straight_cuts(edges, index)
    a, b = np.array(edge_numbers(edges, truth.matings)).T
    there, back = (
        index.evidence[index.rows["offset"][x] + index.rows["rank"][y]] for x, y in ((a, b), (b, a))
    )
    assert there == pytest.approx(back, abs=1e-4)
    assert np.median(there) > 3 > -3 > np.median(index.evidence)


@pytest.mark.parametrize("faded", [False, True])
def test_compare_against_numpy(faded):
    samples = np.random.default_rng(0).uniform(0.2, 30, (4, 8, 32)).astype(np.float32)
    one, others = samples[0, :, ::-1].astype(float), samples[1:].astype(float)
    apart, variance = one[:3] - others[:, :3], (one + others)[:, [6, 7, 7]]
    offset = apart.mean(axis=2, keepdims=True)
    expected = [
        np.log1p(((apart - faded * offset) ** 2 / variance).sum(axis=1)),
        np.log(variance.prod(axis=1) / 1000),
        2 * (one * others)[:, 3:6].sum(axis=1) / (1 + (one**2 + others**2)[:, 3:6].sum(axis=1)),
        np.log1p((offset**2).sum(axis=1) / 100),
    ]
    assert colour.compare(samples, 0, np.arange(1, 4), faded) == pytest.approx(
        np.array([row.mean(axis=1) for row in expected]), rel=1e-4
    )


def corner_covariance(edge, angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    a = edge["anisotropy"]
    return turn @ (edge["corner_variance"] * np.eye(2) + [[a.real, a.imag], [a.imag, -a.real]]) @ turn.T


def test_fit_piece_against_an_integral_over_all_poses():
    puzzle, truth = sample(pieces=6, xi=0.01, images="none")
    model = beam.build_model(puzzle, WorkBudget())
    edges, (a, b) = model.edges, edge_numbers(model.edges, truth.matings)[0]
    start, fit = search.start_beam(model, edges["first"][[a]]), empty_fit(edges)
    fit.contacts[b - edges["first"][b]] = a - edges["first"][a]
    front = Front(start.slots[0], start.covariances[0])
    log_likelihood, matches = fit_piece(edges_of(edges, edges["first"][b]), front, fit)

    fixed, moving = edges[[edges["after"][a], a]], edges[[b, edges["after"][b]]]
    targets, sources = (
        np.column_stack([side["corner"].real, side["corner"].imag]) for side in (fixed, moving)
    )
    angles = fit_pose(sources, targets)[0] + np.linspace(-0.3, 0.3, 601)
    densities = []  # The integral over shifts leaves the density of the difference between the two gaps.
    for angle in angles:
        gaps = targets - transform(sources, (angle, 0, 0))
        covariance = sum(corner_covariance(e, 0) for e in fixed) + sum(
            corner_covariance(e, angle) for e in moving
        )
        densities.append(multivariate_normal.pdf(gaps[0] - gaps[1], cov=covariance))
    assert matches == 2
    assert log_likelihood == pytest.approx(math.log(np.trapezoid(densities, angles)), abs=0.02)


@pytest.mark.parametrize("suite", ["paper", "ruins"])
def test_the_filter_ends_where_a_joint_fit_does(suite):
    puzzle, truth = sample(suite, pieces=40, xi=0.002, images="none")
    model = beam.build_model(puzzle, WorkBudget())
    edges, mates = model.edges, true_mates(model.edges, truth)
    island = scoring.islands(edges, mates)[0]
    front = search.replay(model, mates, island, WorkBudget())
    slots = front.slots[0, : front.summaries["size"][0]]
    assert sorted(slots["edge"]) == np.flatnonzero((mates < 0) & np.isin(edges["first"], island)).tolist()

    poses, expected = fit_poses(puzzle, truth.matings), []
    for slot in slots:  # A junction lies at about the mean of the corners round it.
        fan = [slot["edge"]]
        while mates[edges["before"][fan[-1]]] >= 0:
            fan.append(mates[edges["before"][fan[-1]]])
        assert slots["edge"][slot["previous"]] == edges["before"][fan[-1]]
        assert (slot["corners"], slot["gap"]) == pytest.approx(
            (len(fan), 2 * np.pi - edges["angle"][fan].sum())
        )
        corners = []
        for corner in edges[fan]:
            pose = compose(poses[corner["piece"]], (0, *puzzle.pieces[corner["piece"]].vertices.mean(axis=0)))
            corners.append(
                transform(np.array([corner["corner"].real, corner["corner"].imag]) * puzzle.epsilon, pose)
            )
        expected.append(np.mean(corners, axis=0) / puzzle.epsilon)
    found = np.column_stack([slots["junction"].real, slots["junction"].imag])
    assert np.abs(as_points(transform(found, fit_pose(found, np.array(expected))) - expected)).max() < 0.4


def test_overlap_and_the_outline_by_hand():
    slots = np.zeros(4, SLOT)
    front = Front(slots, np.zeros((8, 8)))
    slots["junction"], slots["next"] = [0, 10, 10 + 10j, 10j], [1, 2, 3, 0]
    triangle = np.array([10 + 5j, 20, 20 + 10j])
    assert priors.overlap_score(front, triangle, 1, 0.0) == 0
    assert priors.overlap_score(front, triangle - 1, 1, 0.0) == pytest.approx(
        -priors.OVERLAP_WEIGHT / 0.25 / 2
    )
    assert priors.outside_chi2(front, 0, 5 + 3j, 0) == 0
    assert priors.outside_chi2(front, 0, 5 - 3j, 0) == pytest.approx(9 / 0.15)


def test_scoring_prefers_the_truth_and_sees_its_holes():
    puzzle, truth = sample(pieces=20, xi=0.005)
    model = beam.build_model(puzzle, WorkBudget())
    whole = scoring.score_assembly(model, true_mates(model.edges, truth), WorkBudget())
    cracked = dataclasses.replace(truth, matings=truth.matings[1:])
    worse = scoring.score_assembly(model, true_mates(model.edges, cracked), WorkBudget())
    assert (len(whole.holes), whole.ruined) == (0, False)
    assert sorted(worse.holes) == sorted(edge_numbers(model.edges, truth.matings)[0])
    assert worse.score < whole.score - 5
