"""The three baselines, whole, and the steps that are their own."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from cvxbench.solvers import crossing_cuts, greedy, lengths
from cvxbench.solvers.crossing_cuts.loops import keep_straight_cuts, rank_loops
from cvxbench.solvers.greedy.selection import rank_cycles, resolve_conflicts

from cvxbench import (
    CvxbenchError,
    Piece,
    Puzzle,
    generate_puzzles,
    import_dataset,
    make_dataset,
    reproduce,
    run,
    score,
)
from cvxbench.puzzle import canonical
from cvxbench.scoring.validity import check_solution
from cvxbench.toolkit import Aggregate, Budget, Cycle, find_cycles, match_lengths
from cvxbench.toolkit.springs import Springs

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
ALL = pytest.mark.parametrize("solver", [lengths, greedy, crossing_cuts])
PUBLISHED = pytest.mark.parametrize("solver", [greedy, crossing_cuts])


def sample(suite="paper", images="none", **settings):
    return next(generate_puzzles(suite, images=images, size=600, **settings))


def is_monogamous(solution):
    edges = [edge for mating in solution.matings for edge in (mating[:2], mating[2:])]
    return len(set(edges)) == len(edges)


@ALL
def test_a_clean_puzzle_is_solved(solver):
    puzzle, truth = sample("cc", xi=0)
    result = score(puzzle, solver.solve(puzzle), truth)
    assert result.f1 == 1 and result.q_pos > 0.999


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "suite", "options", "f1", "q_pos"),
    [
        (greedy, "paper", {}, 0.98, 0.95),
        (greedy, "paper", {"extrapolation": "telea", "placement": "least-squares"}, 0.98, 0.95),
        (greedy, "cc", {}, 0.85, 0.72),
        (crossing_cuts, "cc", {}, 0.91, 0.79),
    ],
)
def test_the_baselines_keep_their_scores(solver, suite, options, f1, q_pos):
    """Each floor is a few points under what is measured, and far above the paper's figure."""
    puzzles = generate_puzzles(suite, images="painted", size=600, xi=0.0025, count=2, pieces=14)
    results = [score(puzzle, solver.solve(puzzle, **options), truth) for puzzle, truth in puzzles]
    assert np.mean([result.f1 for result in results]) >= f1
    assert np.mean([result.q_pos for result in results]) >= q_pos


@ALL
def test_units_do_not_change_the_matings(solver):
    puzzle, _ = sample(family="cc", pieces=12, xi=0.0025)
    small = replace(puzzle, pieces=[Piece(p.vertices / 8) for p in puzzle.pieces], epsilon=puzzle.epsilon / 8)
    assert solver.solve(small).matings == solver.solve(puzzle).matings != []


@ALL
@pytest.mark.parametrize(
    "pieces",
    [
        [Piece(SQUARE)],
        [Piece(SQUARE), Piece(3 * SQUARE)],
        [Piece(SQUARE / 3, np.zeros((1, 1, 4), np.uint8))] * 4,
        [Piece(SQUARE * 9, np.full((9, 9, 4), 255, np.uint8)), Piece(SQUARE * 9)],
    ],
    ids=["one piece", "nothing fits", "under a pixel", "a picture missing"],
)
def test_odd_puzzles_get_a_valid_answer(solver, pieces):
    puzzle = Puzzle(pieces, epsilon=0.01)
    assert is_monogamous(check_solution(puzzle, solver.solve(puzzle)))


@ALL
@pytest.mark.parametrize("suite", ["ruins", "voronoi"])
def test_other_suites_get_a_valid_answer(solver, suite):
    puzzle, _ = sample(suite, "painted", pieces=12, xi=0.0025)
    assert is_monogamous(check_solution(puzzle, solver.solve(puzzle)))


@PUBLISHED
def test_an_exploding_search_stops_at_its_cap_with_the_same_answer_each_time(solver, monkeypatch):
    monkeypatch.setattr("cvxbench.toolkit.cycles.MIN_CYCLES", 40)
    monkeypatch.setattr("cvxbench.toolkit.cycles.CYCLES_A_PIECE", 1)
    puzzle, _ = sample(pieces=20, xi=0.04)
    solution = solver.solve(puzzle)
    assert solution.cut_short == "cap" and "the cycle search reached its cap" in solution.notes
    assert solution == solver.solve(puzzle)


@PUBLISHED
def test_with_no_time_it_still_answers(solver):
    puzzle, truth = sample("cc", "painted", xi=0)
    solution = solver.solve(puzzle, time_limit=0)
    assert solution.cut_short == "clock"
    assert score(puzzle, solution, truth).recall > 0.4


@pytest.mark.parametrize(("option", "value"), [("w", 0), ("alpha", 1.5), ("tau", -1), ("threshold", 40)])
def test_an_option_out_of_range_is_refused(option, value):
    options = {
        name: greedy.solve.__kwdefaults__[name] for name in greedy.check.__annotations__.keys() - {"return"}
    }
    with pytest.raises(CvxbenchError, match=f"{option}={value} is out of range"):
        greedy.check(**options | {option: value})


def test_the_ranking_ends_at_the_first_gap_and_simulates_nothing_past_it():
    scores = {"a": 60, "b": 20, "c": 110, "d": 161}
    cycles = [Cycle(name, strain) for name, strain in zip("abcde", [10, 30, 40, 50, 330], strict=True)]
    springs = SimpleNamespace(pixel=1, score=lambda name, alpha: scores[name])
    assert rank_cycles(cycles, springs, 0.5, 50, Budget()) == ["b", "a", "c"]


def test_earlier_aggregates_win_and_only_individual_pieces_keep_other_links():
    aggregates = [Aggregate([(0, 0, 1, 0)]), Aggregate([(0, 0, 2, 0), (1, 1, 2, 1)])]
    graph = SimpleNamespace(best_first=lambda: [(0, 2, 2, 2), (1, 0, 3, 0), (2, 3, 3, 0), (0, 3, 3, 0)])
    assert resolve_conflicts(aggregates, graph) == [(0, 0, 1, 0), (1, 1, 2, 1), (2, 3, 3, 0)]


def test_the_angle_test_keeps_every_true_link_and_few_others():
    puzzle, truth = sample("cc", xi=0.0025)
    graph = match_lengths(puzzle)
    kept = set(map(canonical, keep_straight_cuts(graph).best_first()))
    assert kept >= set(map(canonical, truth.matings))
    assert len(kept) < 0.7 * len(graph.links)


def test_a_grid_of_four_by_four_is_one_loop_of_loops():
    rng = np.random.default_rng(0)
    xs, ys = (np.arange(5)[:, None] + rng.uniform(-0.3, 0.3, (5, 2)) for _ in "xy")

    def crossing(i, j):  # of x = a + b·y and y = c + d·x
        (a, b), (c, d) = (xs[i, 0], np.ptp(xs[i]) / 8), (ys[j, 0], np.ptp(ys[j]) / 8)
        return np.linalg.solve([[1, -b], [-d, 1]], [a, c])

    cells = [[crossing(i + int(x), j + int(y)) for x, y in SQUARE] for i in range(4) for j in range(4)]
    puzzle = Puzzle([Piece(cell) for cell in cells])
    cycles = find_cycles(keep_straight_cuts(match_lengths(puzzle)), range(4, 5))
    ranking = rank_loops(puzzle, cycles, Springs(puzzle), 0.5, Budget())
    assert [len(loop) for loop in ranking] == [24] + [4] * 9


@pytest.mark.slow
def test_both_run_on_the_published_puzzles(outside_data, tmp_path):
    dataset = import_dataset(outside_data / "published", name="published", root=tmp_path)
    results = run(["solvers.greedy", "solvers.crossing_cuts"], dataset, root=tmp_path)
    assert list(results["status"]) == ["ok"] * 36
    assert results.query("level == 'err0'")["f1"].min() > 0.95


def test_greedy_beats_the_paper_on_real_frescoes(outside_data, tmp_path):
    dataset = make_dataset(images=outside_data / "frescoes", xi=0.0025, count=3, pieces=16, root=tmp_path)
    results = [score(puzzle, greedy.solve(puzzle), truth) for puzzle, truth in dataset]
    assert np.mean([result.f1 for result in results]) > 0.97


@pytest.mark.slow
def test_the_paper_experiments_script(tmp_path):
    script = Path(__file__).parents[2] / "scripts" / "experiments" / "paper_experiments.py"
    subprocess.run([sys.executable, script, "--images", "none", "--count", "1"], cwd=tmp_path, check=True)
    tables = (tmp_path / "experiments" / "tables.md").read_text(encoding="utf-8")
    assert "| 0% | here | 100.0 | 100.0 | 100.0 | 100.0 |" in tables
    assert "| 0% | the paper | 100 | 74.86 | 84.95 | 37.7 |" in tables
    assert "| least-squares placement |" in tables
    assert len(ElementTree.parse(tmp_path / "experiments" / "q_pos-against-f1.svg").findall("{*}circle")) > 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["solvers.greedy", "solvers.crossing_cuts"])
def test_without_box2d_the_records_are_another_entry(name, tmp_path, monkeypatch, caplog):
    dataset = make_dataset("cc", images="none", count=1, xi=0, root=tmp_path)
    assert list(run(name, dataset, root=tmp_path).entry) == [name]
    (tmp_path / "Box2D.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert list(run(name, dataset, root=tmp_path).entry) == [f"{name} placement=least-squares"]
    assert "needs placement=least-squares" in caplog.text
    with pytest.raises(CvxbenchError, match="cannot run on this machine"):
        reproduce(name, root=tmp_path)
