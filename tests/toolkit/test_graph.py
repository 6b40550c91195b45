"""The mating graph, its cycles and their merging, against slow and obvious versions."""

import itertools
import math

import numpy as np
import pytest

from cvxbench import Piece, Puzzle, generate_puzzles
from cvxbench.geometry import corner_angles, edge_lengths
from cvxbench.puzzle import canonical
from cvxbench.toolkit import Aggregate, Budget, find_cycles, match_lengths, merge_ranked


def shapes(**settings):
    return next(generate_puzzles(images="none", **settings))


def candidates(graph):
    return set(map(canonical, graph.best_first()))


@pytest.mark.parametrize("xi", [0, 0.0025, 0.02])
def test_links_are_the_pairs_within_four_epsilon(xi):
    puzzle, truth = shapes(pieces=14, xi=xi)
    edges = [
        (p, e, x) for p, one in enumerate(puzzle.pieces) for e, x in enumerate(edge_lengths(one.vertices))
    ]
    expected = {
        (p, e, q, f)
        for (p, e, x), (q, f, y) in itertools.combinations(edges, 2)
        if p != q and abs(x - y) <= 4 * puzzle.epsilon + 0.005
    }
    assert candidates(match_lengths(puzzle)) == expected >= set(map(canonical, truth.matings))


def test_erosion_changes_no_angle_by_more_than_its_bound():
    puzzle, truth = shapes(pieces=40, xi=0.02)
    graph = match_lengths(puzzle)
    change = np.abs(graph.angle - np.concatenate([corner_angles(clean) for clean in truth.clean]))
    assert 0.5 < (change / graph.angle_error).max() <= 1


def test_identical_pieces_reach_the_cap_on_links():
    budget = Budget()
    graph = match_lengths(Puzzle([Piece([(0, 0), (1, 0), (1, 1), (0, 1)])] * 500), budget)
    assert len(graph.links) <= 2000 * 100
    assert budget.solution([], []).cut_short == "cap"


def all_cycles(puzzle, graph):
    """Up to five pieces, depth first and with no pruning: angles are tested only at the end."""
    node = {(p, e): i for i, (p, e) in enumerate(zip(graph.piece, graph.edge, strict=True))}
    links = [m for p, e, q, f in candidates(graph) for m in ((p, e, q, f), (q, f, p, e))]

    def walk(path):
        corner = path[-1][2], (path[-1][3] + 1) % len(puzzle.pieces[path[-1][2]].vertices)
        corners = [node[mating[:2]] for mating in path]
        if corner == path[0][:2] and len(path) >= 3:
            if abs(graph.angle[corners].sum() - 2 * math.pi) <= graph.angle_error[corners].sum():
                yield frozenset(path)
        elif len(path) < 5 and corner[0] not in [mating[0] for mating in path]:
            for link in links:
                if link[:2] == corner:
                    yield from walk([*path, link])

    return {cycle for link in links for cycle in walk([link])}


def test_each_cycle_is_found_once():
    puzzle, _ = shapes(pieces=9, xi=0.01)
    graph, budget = match_lengths(puzzle), Budget()
    cycles = find_cycles(graph, range(3, 6), budget)
    assert budget.solution([], []).cut_short is None
    assert {frozenset(cycle.matings) for cycle in cycles} == all_cycles(puzzle, graph)
    assert len({frozenset(cycle.matings) for cycle in cycles}) == len(cycles) > 8
    assert [cycle.strain for cycle in cycles] == sorted(cycle.strain for cycle in cycles)


def test_a_clean_puzzle_has_a_cycle_for_each_inner_vertex():
    puzzle, truth = shapes(pieces=30, xi=0)
    assert len(find_cycles(match_lengths(puzzle))) == len(truth.matings) - 30 + 1  # Euler's formula


def test_an_aggregate_gives_an_edge_one_mate_and_two_pieces_one_edge():
    aggregate = Aggregate(
        [(1, 0, 0, 0), (0, 0, 2, 0), (2, 1, 1, 0), (0, 1, 1, 1), (0, 0, 1, 0), (2, 0, 0, 1)]
    )
    assert aggregate.matings == [(0, 0, 1, 0), (0, 1, 2, 0)]


def test_merging_goes_back_for_what_it_had_to_skip():
    best, out_of_reach, conflicting, bridge = [(0, 0, 1, 0)], [(2, 1, 3, 0)], [(1, 0, 4, 0)], [(1, 1, 2, 0)]
    worse_than_the_skipped = [(2, 1, 5, 0)]
    merged = merge_ranked([best, out_of_reach, conflicting, bridge, worse_than_the_skipped])
    assert [one.matings for one in merged] == [
        best + bridge + out_of_reach,
        conflicting,
        worse_than_the_skipped,
    ]


def test_a_stage_gets_its_share_of_the_time_that_is_left(monkeypatch):
    times = iter([0, 20, 59, 60, 60, 79, 80])
    monkeypatch.setattr("cvxbench.toolkit.budget.time", type("Clock", (), {"monotonic": times.__next__}))
    budget = Budget(100)
    assert [budget.out_of_time(stage, 0.5) for stage in "aaabbb"] == [False, False, True] * 2
    assert budget.solution([], []).notes == ["a ran out of time", "b ran out of time"]
