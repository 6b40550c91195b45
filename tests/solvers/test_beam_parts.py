"""Each stage and kernel of the beam solver, against a plain version or the truth."""

import dataclasses
import importlib
import itertools
import math

import numpy as np
import pytest
from beam_puzzles import sample
from cvxbench.solvers import beam
from cvxbench.solvers.beam import (
    beliefs,
    colour,
    cuts,
    guidance,
    junctions,
    network,
    pairs,
    priors,
    prospects,
    scoring,
    search,
    shapes,
    strips,
)
from cvxbench.solvers.beam.budget import WorkBudget
from cvxbench.solvers.beam.edges import LENGTH, as_points, describe_edges, edge_numbers
from cvxbench.solvers.beam.front import SLOT, Front, empty_fit, fit_piece
from cvxbench.solvers.beam.model import build_model
from cvxbench.solvers.beam.weights import load_weights
from numba import njit
from scipy.stats import multivariate_normal

from cvxbench import Piece, Puzzle
from cvxbench.generate.wear import erode
from cvxbench.geometry import compose, corner_angles, edge_lengths, fit_pose, transform
from cvxbench.toolkit import fit_poses


def model_of(puzzle):
    return build_model(*beam.weigh_pairs(puzzle, describe_edges(puzzle), WorkBudget()), puzzle.family)


def compiled(kernel):
    """A kernel that only kernels call, as they see it."""
    return njit(lambda *arguments: kernel(*arguments))


def true_mates(edges, truth):
    mates = np.full(len(edges), -1)
    for a, b in edge_numbers(edges, truth.matings):
        mates[a], mates[b] = b, a
    return mates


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
    mating_score = compiled(pairs.mating_score)
    held = [[mating_score(index, a, b) for b in range(len(edges))] for a in range(len(edges))]
    assert ((np.array(held) != pairs.IMPOSSIBLE) == near).all()


def test_straight_cuts_favour_true_mates():
    puzzle, truth = sample(family="cc", pieces=30, xi=0.001, images="none")
    edges = describe_edges(puzzle)
    index = pairs.index_pairs(edges)
    pairs.score_pairs(edges, index, [cuts.cut_evidence(edges, index)], WorkBudget())
    a, b = np.array(edge_numbers(edges, truth.matings)).T
    there, back = (
        index.evidence[index.rows["offset"][x] + index.rows["rank"][y]] for x, y in ((a, b), (b, a))
    )
    assert there == pytest.approx(back, abs=1e-4)
    assert np.median(there) > 3 > -3 > np.median(index.evidence)


def test_the_candidates_are_each_edges_likeliest_mates_both_ways_round(monkeypatch):
    monkeypatch.setattr(pairs, "CANDIDATES_RANGE", (3, 3))
    edges = describe_edges(sample(pieces=30, xi=0.02, images="none")[0])
    index = pairs.index_pairs(edges)
    a, b, twin, log_odds = pairs.score_pairs(edges, index, [], WorkBudget())
    ranks = index.rows["rank"]
    dense = pairs.length_evidence(edges, index)(slice(None), slice(None))[np.ix_(ranks, ranks)]
    best = (dense >= np.sort(dense)[:, -3, None]) & (dense > pairs.IMPOSSIBLE)
    best &= dense > dense.max(axis=1, keepdims=True) - pairs.CANDIDATE_MARGIN
    assert sorted(np.column_stack([a, b]).tolist()) == np.argwhere(best | best.T).tolist()
    assert (a[twin] == b).all() and (b[twin] == a).all() and (np.diff(a) >= 0).all()
    assert log_odds == pytest.approx(dense[a, b], abs=1e-4)


def test_compare_against_numpy():
    codes = np.random.default_rng(0).uniform(0.2, 3, (5, 3, 256)).astype(np.float32)
    one, other, scores = codes[:2, None], codes[2:], np.ones((2, 3), np.float32)
    network.compare(codes[:2], codes[2:], scores)
    chi2 = (one - other)[:, :, 0] ** 2 / (one + other)[:, :, 1]
    assert scores == pytest.approx(1 + ((one + other)[:, :, 2] / (1 + chi2)).sum(axis=2), rel=1e-4)


def test_the_network_computes_what_its_training_does():
    torch = pytest.importorskip("torch")
    training = importlib.import_module("beam_colours")
    rng, group = np.random.default_rng(0), training.GROUP
    shape = training.GROUPS * 2 * group, strips.POSITIONS
    cells = rng.normal(0, 0.3, (*shape, strips.BANDS, strips.CHANNELS)).astype(np.float32)
    context = rng.normal(0, 0.3, (*shape, network.CONTEXT)).astype(np.float32)
    codes, offsets = network.encode(cells, context)
    scores = offsets[:group, None] + offsets[group : 2 * group]
    network.compare(network.from_other_side(codes[:group]), codes[group : 2 * group], scores)
    weights = {
        name: torch.tensor(value) for name, value in load_weights(network.FILE, network.SHAPES).items()
    }
    inputs = (
        torch.tensor(x).unflatten(0, (training.GROUPS, -1)) for x in network.network_inputs(cells, context)
    )
    assert scores == pytest.approx(training.pair_scores(weights, *inputs)[0].numpy(), abs=0.15)  # in bfloat16


def test_stripes_are_measured_from_each_edge():
    image = np.full((60, 60, 4), 255, np.uint8)
    image[..., :3] = (128 + 100 * np.sin(np.arange(60) / 2))[:, None]  # upright stripes
    square = Piece([[0, 0], [60, 0], [60, 60], [0, 60]], image)
    cells = strips.sample_strips([square], describe_edges(Puzzle([square], 1)), 1, 1)
    assert cells[:, 0, -1, strips.STRIPES] == pytest.approx(np.array([[1, 0], [-1, 0]] * 2), abs=0.05)


@pytest.mark.parametrize("suite", ["paper", "ruins"])
def test_colours_favour_true_mates_whether_or_not_they_have_faded(suite):
    puzzle, truth = sample(suite, pieces=40, xi=0.005)
    edges = describe_edges(puzzle)
    index = pairs.index_pairs(edges)
    evidence = colour.colour_evidence(puzzle, edges, index, WorkBudget())(slice(None), slice(None))
    a, b = index.rows["rank"][np.array(edge_numbers(edges, truth.matings)).T]
    assert evidence == pytest.approx(evidence.T, abs=1e-3)
    assert np.median(evidence[a, b]) > 3 > -3 > np.median(evidence)


def test_walks_against_a_list_of_all_paths():
    rng, count = np.random.default_rng(0), 7
    crossing = rng.dirichlet(np.ones(count + 1), count)  # from corner to corner, or to no mate
    corners, steps = np.zeros(count, junctions.CORNER), np.zeros(count**2, junctions.STEP)
    corners["piece"], corners["angle"] = [0, 0, 1, 2, 3, 4, 5], rng.uniform(1.3, 2.4, count)
    corners["variance"], corners["exit"], corners["entry"] = 0.05, crossing[:, -1], rng.random(count)
    corners["steps"] = corners["candidates"] = count * (np.arange(count)[:, None] + [0, 1])
    corners["candidate"], steps["corner"] = -1, np.argsort(-crossing[:, :-1]).ravel()
    steps["probability"] = crossing[np.arange(count).repeat(count), steps["corner"]]
    closures, walk = np.zeros(count**2), np.zeros(junctions.MAX_CORNERS, junctions.WALK)
    junctions.walk_junctions(corners, steps, np.tile(np.arange(count), count), 1e-3, walk, closures)

    expected, (outwards, inwards) = np.zeros((count, count)), np.zeros((2, count, junctions.ANGLE_BINS))
    for path in (list(p) for n in range(1, 7) for p in itertools.permutations(range(count), n)):
        probability, gap = crossing[path[:-1], path[1:]].prod(), 2 * np.pi - corners["angle"][path].sum()
        if (
            {0, 1} <= set(path)
            or probability <= 1e-3
            or gap + corners["angle"][path[-1]] <= junctions.MIN_GAP
        ):
            continue
        if len(path) > 2 and gap**2 < junctions.MAX_CHI2 * 0.05 * len(path):
            expected[path[0], path[-1]] += probability * multivariate_normal.pdf(gap, cov=0.05 * len(path))
        if (angle_bin := int((2 * np.pi - gap) / junctions.BIN_WIDTH)) < junctions.ANGLE_BINS:
            outwards[path[0], angle_bin] += probability * corners["exit"][path[-1]]
            inwards[path[-1], angle_bin] += probability * corners["entry"][path[0]]
    assert expected.any()
    assert closures == pytest.approx(expected.ravel())
    assert corners["to_outline"] == pytest.approx(outwards)
    assert corners["from_outline"] == pytest.approx(inwards)


def test_junctions_find_mates_that_lengths_alone_cannot(monkeypatch):
    puzzle, truth = sample(pieces=30, xi=0.005, images="none")
    edges, _, candidates = beam.weigh_pairs(puzzle, describe_edges(puzzle), WorkBudget())
    mates = true_mates(edges, truth)

    def share_right():
        found = beliefs.propagate(edges, candidates, WorkBudget())
        return (found.probabilities[mates[candidates.edge] == candidates.mate] > 0.5).mean()

    assert share_right() > 0.95
    monkeypatch.setattr(beliefs, "ROUNDS", 0)
    assert share_right() < 0.3


def test_prospects_against_a_list_of_all_paths():
    rng, count, variance = np.random.default_rng(0), 5, 0.03
    edges = describe_edges(sample(pieces=3, images="none")[0])[:count]
    edges["after"], edges["angle"], edges["outline_odds"] = np.arange(count), rng.uniform(1.2, 2, count), 0.1
    edges["covariance"] = variance
    crossing = rng.dirichlet(np.ones(count), count)
    listed = pairs.Candidates(*np.divmod(np.arange(count**2), count), None, None)
    believed = beliefs.Beliefs(None, None, None, None, crossing.ravel(), *np.zeros((2, count)))
    table = prospects.tabulate_prospects(edges, listed, believed)

    gaps, expected = (np.arange(prospects.GAP_BINS) + 0.5) * 2 * np.pi / prospects.GAP_BINS, 0
    for between in (p for n in range(1, 6) for p in itertools.product(range(count), repeat=n)):
        path, spread = [1, *between, 3], (prospects.FAN_CORNERS + len(between)) * variance
        density = multivariate_normal.pdf(gaps - edges["angle"][list(between)].sum(), cov=spread)
        expected += beliefs.CLOSURE_FACTOR * count * crossing[path[:-1], path[1:]].prod() * density
    found = np.exp(table[1, 3] / beliefs.SUPPORT_EXPONENT) - prospects.MIN_PROSPECT
    assert expected.max() > 0.5
    assert found == pytest.approx(expected, abs=0.02 * expected.max())


@pytest.mark.slow
def test_prospects_steer_a_search_better_than_support_does():
    scores, budget = [], WorkBudget()
    for seed in range(30):
        puzzle, _ = sample(pieces=22, xi=0.02, images="none", seed=seed)
        edges, index, candidates = beam.weigh_pairs(puzzle, describe_edges(puzzle), budget)
        model, found = (
            build_model(edges, index, candidates, "convex"),
            beliefs.propagate(edges, candidates, budget),
        )
        for guide in (guidance.guide_by_prospects, guidance.guide_by_support):
            guided = guide(model, candidates, found)
            mates = search.grow(guided, search.start_beam(guided, model.seeds), 200, budget)
            scores.append(scoring.score_assembly(model, mates, budget).score)
    assert np.mean(scores[::2]) > np.mean(scores[1::2]) + 1


def test_learned_corners_make_mates_more_alike_and_know_their_own_error():
    puzzle, truth = sample(pieces=100, xi=0.03, images="none")
    plain = describe_edges(puzzle)
    learned, (a, b) = shapes.read_shapes(plain)[0], np.array(edge_numbers(plain, truth.matings)).T
    before, after = (edges["length"][a] - edges["length"][b] for edges in (plain, learned))
    variances = learned["covariance"][[a, b], LENGTH, LENGTH].sum(axis=0)
    assert after.std() < before.std()
    assert (after / np.sqrt(variances)).std() == pytest.approx(1, abs=0.2)


def test_learned_shapes_favour_true_mates():
    puzzle, truth = sample(pieces=100, xi=0.02, images="none")
    edges, codes = shapes.read_shapes(describe_edges(puzzle))
    index = pairs.index_pairs(edges)
    evidence = shapes.shape_evidence(codes, index)(slice(None), slice(None))
    a, b = index.rows["rank"][np.array(edge_numbers(edges, truth.matings)).T]
    assert evidence == pytest.approx(evidence.T, abs=1e-4)
    assert evidence[a, b].mean() > evidence[np.sort(a), np.roll(b[np.argsort(a)], 3)].mean() + 0.1


@pytest.mark.slow
def test_the_training_of_shapes_runs_and_learns():
    pytest.importorskip("torch")
    training = importlib.import_module("beam_shapes")
    examples = [training.make_example(np.random.default_rng(training.SEED))]
    early, later = (training.corner_loss(training.train(2, steps), examples).item() for steps in (2, 100))
    assert later < early - 1


@pytest.mark.parametrize("epsilon", [1, 30, 3000])
def test_shapes_unlike_any_in_training_get_finite_poses(epsilon):
    turn = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    disc, sliver = 20 * np.column_stack([np.cos(turn), np.sin(turn)]), [[0, 0], [900, 0], [400, 0.01]]
    pieces = [Piece(vertices) for vertices in (disc, disc, disc, sliver, sliver, np.array(sliver) / 1e4)]
    puzzle = Puzzle(pieces, epsilon, "convex")
    edges = describe_edges(puzzle)
    assert shapes.is_worn(edges, "convex") or epsilon == 1
    assert np.abs(shapes.read_shapes(edges)[0]["corner"] - edges["eroded_corner"]).max() <= 1 + 1e-6
    assert np.isfinite([pose for pose in beam.solve(puzzle, effort=0.005).poses if pose]).all()


def corner_covariance(edge, angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    a = edge["anisotropy"]
    return turn @ (edge["corner_variance"] * np.eye(2) + [[a.real, a.imag], [a.imag, -a.real]]) @ turn.T


def test_fit_piece_against_an_integral_over_all_poses():
    puzzle, truth = sample(pieces=6, xi=0.01, images="none")
    model = model_of(puzzle)
    edges, (a, b) = model.edges, edge_numbers(model.edges, truth.matings)[0]
    start, fit = search.start_beam(model, edges["first"][[a]]), empty_fit(edges)
    fit.contacts[b - edges["first"][b]] = a - edges["first"][a]
    front = Front(start.slots[0], start.covariances[0])
    log_likelihood, matches = compiled(fit_piece)(edges[edges["piece"] == edges["piece"][b]], front, fit)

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
    model = model_of(puzzle)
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
    overlap_score, outside_chi2 = compiled(priors.overlap_score), compiled(priors.outside_chi2)
    slots = np.zeros(4, SLOT)
    front = Front(slots, np.zeros((8, 8)))
    slots["junction"], slots["next"] = [0, 10, 10 + 10j, 10j], [1, 2, 3, 0]
    triangle = np.array([10 + 5j, 20, 20 + 10j])
    assert overlap_score(front, triangle, 1, 0.0) == 0
    assert overlap_score(front, triangle - 1, 1, 0.0) == pytest.approx(-priors.OVERLAP_WEIGHT / 0.25 / 2)
    assert outside_chi2(front, 0, 5 + 3j, 0) == 0
    assert outside_chi2(front, 0, 5 - 3j, 0) == pytest.approx(9 / 0.15)


def test_scoring_prefers_the_truth_and_sees_its_holes():
    puzzle, truth = sample(pieces=20, xi=0.005)
    model = model_of(puzzle)
    whole = scoring.score_assembly(model, true_mates(model.edges, truth), WorkBudget())
    cracked = dataclasses.replace(truth, matings=truth.matings[1:])
    worse = scoring.score_assembly(model, true_mates(model.edges, cracked), WorkBudget())
    assert (len(whole.holes), whole.ruined) == (0, False)
    assert sorted(worse.holes) == sorted(edge_numbers(model.edges, truth.matings)[0])
    assert worse.score < whole.score - 5
