"""The overall mean, its interval and its ranks, on leaderboards whose scores are given."""

import hashlib

import numpy as np
import pytest
from scipy import stats

from cvxbench import load_ranking
from cvxbench.generate.recipe import Recipe
from cvxbench.results.leaderboard import Entry, Leaderboard
from cvxbench.results.measures import MEASURES
from cvxbench.results.overall import rank_tracks
from cvxbench.results.ranking import is_solved, rank_level
from cvxbench.results.rescoring import Result
from cvxbench.results.statistics import interval, overall_interval
from cvxbench.scoring.metrics import Score
from cvxbench.store.manifest import Manifest, PuzzleInfo

F1 = MEASURES["f1"]
SIZES = [25] * 7 + [8, 2]  # base puzzles in the suites of polygons


def board(name, seed=None, **entries):
    """Each entry has a row of scores for each level, and a column for each base puzzle."""
    entries = {entry: np.atleast_2d(scores) for entry, scores in entries.items()}
    places = {f"{b}-{level}": (level, b) for level, b in np.ndindex(next(iter(entries.values())).shape)}
    manifest = Manifest(
        name=name,
        version=1,
        digest=hashlib.sha256(name.encode()).hexdigest(),
        recipe=None if seed is None else Recipe(seed=seed),
        puzzles=[
            PuzzleInfo(id=id, base=str(b), level=str(level), xi=level, pieces=2)
            for id, (level, b) in places.items()
        ],
    )
    rows = [
        Entry(entry, {id: Result("ok", Score(*[float(scores[at])] * 5)) for id, at in places.items()})
        for entry, scores in entries.items()
    ]
    return Leaderboard(name, manifest, None, True, rows, [])


def overall(*boards):
    (track,) = rank_tracks(boards)
    return {row.name: row for row in track.rows}


def ranks(*boards):
    return {name: row.rank for name, row in overall(*boards).items()}


def test_each_dataset_has_the_same_weight_whatever_its_levels_and_puzzles():
    three_levels = board("x", a=[[1, 1], [1, 0.5], [0.1, 0]])  # (1 + 0.75 + 0.05) / 3 = 0.6
    one_level = board("y", a=[0.4, 0.4, 0.2, 0, 0])  # 0.2
    assert overall(three_levels, one_level)["a"].mean() == pytest.approx(0.4)  # of all 11 puzzles: 0.418


def test_one_level_alone_gives_its_own_table():
    rng = np.random.default_rng(0)
    only = board("x", **{name: rng.beta(2 + n, 2, 25) for n, name in enumerate("abcdef")})
    level = [(r.name, r.rank, r.rivals, r.mean(), r.figure(F1)[1]) for r in rank_level(only, "0")]
    assert [(r.name, r.rank, r.rivals, r.mean(), r.figure(F1)[1]) for r in overall(only).values()] == level
    assert len({rank for _, rank, *_ in level}) > 1


def test_the_levels_of_a_puzzle_count_as_one_puzzle():
    five = board("x", a=np.ones((4, 5)), b=np.zeros((4, 5)))
    assert ranks(five) == {"a": 1, "b": 1}
    assert overall(five)["a"].figure(F1)[1] == pytest.approx((0.025 ** (1 / 5), 1), abs=0.02)


def test_datasets_add_up_to_a_lead_unless_they_have_one_seed():
    def pair(*seeds):
        return [board(f"x{n}", seed, a=np.ones(5), b=np.zeros(5)) for n, seed in enumerate(seeds)]

    assert ranks(*pair(1, 2)) == ranks(*pair(None, None)) == {"a": 1, "b": 2}
    assert ranks(*pair(1, 1)) == {"a": 1, "b": 1}
    assert overall(*pair(1, 1))["a"].figure(F1)[1] == pytest.approx(interval(np.ones(5)), abs=0.002)


def test_the_test_weighs_puzzles_as_the_mean_does():
    many = board("x", a=np.full(40, 0.6), b=np.full(40, 0.5))
    few = board("y", a=np.zeros(10), b=np.ones(10) * 0.39)  # By puzzles, a leads: 40 × 0.1 > 10 × 0.39.
    assert ranks(many, few) == {"b": 1, "a": 2}


def test_two_puzzles_do_not_decide_a_rank():
    assert ranks(board("x", a=np.ones(25), b=np.ones(25)), board("y", a=[1, 1], b=[0, 0])) == {"a": 1, "b": 1}


def test_an_entry_that_skipped_a_dataset_has_no_rank_and_no_mean():
    rows = overall(board("x", a=np.zeros(9), b=np.ones(9)), board("y", a=np.zeros(9)))
    assert [(row.rank, row.has_mean, row.marks) for row in rows.values()] == [
        (1, True, []),
        (None, False, ["skipped y"]),
    ]


def test_where_no_entry_ran_everywhere_those_that_ran_most_decide_what_the_mean_covers():
    x, y, trial = board("x", a=[1]), board("y", a=[0.5]), board("trial", b=[1])
    (track,) = rank_tracks([trial, x, y])
    assert (track.covered, track.rows[0].mean()) == ([x, y], 0.75)
    assert ranks(trial, x, y) == {"a": 1, "b": None}
    assert ranks(trial, board("z", a=[1, 1])) == {"a": 1, "b": None}


def test_equal_entries_are_seldom_split_although_levels_move_together():
    rng, split = np.random.default_rng(0), []
    for _ in range(200):
        boards = [
            board(f"x{size}", **{name: np.tile(rng.beta(1, 0.5, size), (3, 1)) for name in "abc"})
            for size in (25, 8, 2)
        ]
        split.append(max(ranks(*boards).values()) > 1)
    assert np.mean(split) <= 0.07  # 5%, and the error of 200 trials


def test_datasets_share_one_extra_puzzle():
    # Each draw has the distribution Beta(1, ½).
    draws = np.random.default_rng(0).beta(1, 0.5, (2, 200_000)).mean(axis=0)
    low = np.quantile(draws, 0.025)
    assert overall_interval([[np.ones(1)], [np.ones(1)]]) == pytest.approx((low, 1), abs=0.012)
    assert overall_interval([[np.ones(1)]]) is None


def test_the_standard_error_is_that_of_the_mean_of_means():
    x, y = np.random.default_rng(0).random((2, 9))
    row = overall(board("x", a=x), board("y", a=y))["a"]
    assert row.figure(F1)[2] == pytest.approx(np.hypot(stats.sem(x), stats.sem(y)) / 2)


def test_published_entries_say_how_many_answers_were_cut_short(request):
    ranking = load_ranking("polygons-painted", request.config.rootpath).set_index("entry")
    assert tuple(ranking.loc["solvers.greedy", ["cut_short", "puzzles"]]) == (316, 500)
    assert list(ranking["rank"]) == [1, 2, 3, 4, 5]


def test_large_datasets_get_the_normal_interval():
    flips = (np.arange(1000) % 2).astype(float)
    expected = stats.norm.interval(0.95, 0.5, 0.5 / 2000**0.5)
    assert overall_interval([[flips], [flips]]) == pytest.approx(expected, abs=0.0015)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "chances"),
    [
        (SIZES, [1] * 8 + [0.5]),  # Only the two heaviest puzzles can fail.
        (SIZES, [0.97] * 9),
        ([25, 25], [0.95, 0.3]),
        ([300, 2], [0.5, 0.8]),
    ],
)
def test_the_interval_covers_the_mean_and_has_width(sizes, chances):
    rng = np.random.default_rng(0)
    draws = ([[1.0 * (rng.random(n) < p)] for n, p in zip(sizes, chances, strict=True)] for _ in range(60))
    low, high = np.array([overall_interval(groups) for groups in draws]).T
    assert ((low <= np.mean(chances)) & (np.mean(chances) <= high)).mean() >= 0.95
    assert (high - low).min() > 0.05 and (high - low).max() < 0.6


@pytest.mark.parametrize(("scores", "solved"), [([1, 0.98], True), ([0.99] * 25, True), ([0.9899], False)])
def test_a_level_is_solved_from_99(scores, solved):
    assert is_solved(rank_level(board("x", a=scores), "0")) == solved
