"""Compatibilities as entries and as options, sweeps, repeats, and the change after an edit."""

import json

import pytest

import cvxbench
from cvxbench import CvxbenchError

PUZZLE = "datasets/tiny/v1/puzzles/000-xi0"
MINE = """
    import numpy as np
    from cvxbench.toolkit import list_edges
    def compatibility(puzzle, *, fill: float = 0.0):
        note(fill)
        return np.full((len(list_edges(puzzle)),) * 2, fill)
    def broken(puzzle):
        return np.zeros(3)
"""
STATEFUL = """
    import random
    MODEL, DRAW = None, random.random()
    def solve(puzzle, *, k: int = 0, sizes: list[int] = []):
        global MODEL
        MODEL = k if MODEL is None else MODEL
        note(os.getpid())
        return nothing(puzzle, f"k={MODEL}", f"{DRAW}")
"""


def test_a_compatibility_alone_is_ranked_among_compatibilities(root, write, cli):
    write("mine.py", MINE)
    assert "top-1" in cli("run", "mine.py", "lengths").stdout
    mine = cvxbench.load_results().query("entry == 'mine'")
    assert list(mine.top_1) == [1, 1, 1] and mine.f1.isna().all() and list(mine.base) == ["000", "001", "002"]
    cli("leaderboard")
    for name, entries in (("", ["solvers.lengths"]), ("-compatibilities", ["mine"])):
        rows = json.loads((root / f"leaderboard/site/tables/overall-polygons{name}.json").read_text())["rows"]
        assert [row["solver"] for row in rows] == entries
    assert rows[0]["top_5"] == 1 and "f1" not in rows[0]
    assert "Top-1" in (root / "leaderboard/site/solvers/mine.html").read_text("utf-8")
    assert "All 2 figures agree" in cli("reproduce", "mine").stdout
    assert "top-1 100.00%" in cli("solve", "mine.py", PUZZLE).stdout


def test_a_solver_takes_a_compatibility_with_its_options_and_its_source(root, write, noted):
    write("mine.py", MINE)
    options = {"compatibility": "./mine.py", "fill": 2}
    first = cvxbench.run("greedy", options=options, jobs=1)
    assert set(first.entry) == {"solvers.greedy compatibility=mine.py fill=2.0"} and noted() == ["2.0"] * 3
    cvxbench.run("greedy", options=options | {"compatibility": "mine"}, jobs=1)
    assert len(noted()) == 3
    write("mine.py", MINE.replace("note(fill)", "note(-fill)"))
    assert all(comparison.agrees for comparison in cvxbench.reproduce(jobs=1))
    assert set(cvxbench.run("greedy", options=options, jobs=1).source) != set(first.source)


def test_a_compatibility_may_be_a_function_or_name_one(root, write):
    write("mine.py", MINE)
    broken = cvxbench.run("greedy", options={"compatibility": "mine.py:broken"}, puzzles=1)
    assert "has the shape (3,)" in broken.reason[0]

    def flat(puzzle):
        count = sum(len(piece.vertices) for piece in puzzle.pieces)
        return [[0] * count] * count

    assert list(cvxbench.run("greedy", options={"compatibility": flat}, puzzles=1).f1) == [1]
    assert cvxbench.solve("greedy", PUZZLE, options={"compatibility": flat}).score.f1 == 1
    with pytest.raises(CvxbenchError, match=r"no compatibility 'nope\.py'.*mahalanobis"):
        cvxbench.run("greedy", options={"compatibility": "nope.py"})


def test_an_own_option_of_that_name_is_still_plain_text(root, write):
    write("own.py", "def solve(p, compatibility: str = ''): return nothing(p, compatibility)")
    assert cvxbench.run("own.py", options={"compatibility": "lengths"}, puzzles=1).notes[0] == ["lengths"]


def test_a_sweep_shares_a_worker_and_no_state(root, write, noted):
    write("stateful.py", STATEFUL)
    results = cvxbench.run("stateful.py", sweep={"k": [1, 2, "2"]}, repeats=2, jobs=1)
    assert len(results) == 12 and len(set(noted())) == 1
    assert all(row.notes[0] == f"k={row.options['k']}" for row in results.itertuples())
    assert len({(row.seed, row.notes[1]) for row in results.itertuples()}) == 2 == results.seed.nunique()
    assert set(cvxbench.load_results().seed) == {0}
    cvxbench.run("stateful.py", sweep={"k": [1, 2]}, seed=1, jobs=1)
    assert len(noted()) == 12 and set(cvxbench.load_results().seed) == {1}


def test_a_module_that_cannot_be_imported_twice_gets_new_workers(root, write):
    write("once.py", "\n    assert not hasattr(sys, 'seen')\n    sys.seen = 1" + STATEFUL)
    assert set(cvxbench.run("once.py", sweep={"k": [1, 2]}, puzzles=1, jobs=1).status) == {"ok"}


def test_the_command_sweeps_lists_and_warns_of_a_repeated_set(root, write, cli):
    write("stateful.py", STATEFUL)
    done = cli(
        "run", "stateful.py", "--sweep", "sizes=[1,2],[3]", "--repeats", 2, "--set", "k=1", "--set", "k=2"
    )
    assert (
        "stateful k=2 sizes=[1, 2]" in done.stdout and "and 2 seeds" in done.stdout and "F1 SD" in done.stdout
    )
    assert "--set gives k twice" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sweep": {"slack": []}}, "list of values"),
        ({"sweep": {"slack": "1,2"}}, "list of values"),
        ({"sweep": {"slack": [1]}, "options": {"slack": 2}}, "both set and swept"),
        ({"sweep": {"slack": range(101)}, "repeats": 2}, "202 configurations"),
        ({"sweep": {"slack": [1, "x"]}}, "must be float"),
        ({"repeats": 0}, "at least 1"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(root, arguments, message):
    with pytest.raises(CvxbenchError, match=message):
        cvxbench.run("lengths", **arguments)
    assert not (root / "leaderboard").exists()


def test_a_seed_that_is_set_as_an_option_is_recorded(root, write):
    write("seeded.py", "def solve(p, seed=0): return nothing(p)")
    assert list(cvxbench.run("seeded.py", options={"seed": "5"}, puzzles=1).seed) == [5]


def test_an_edit_shows_its_change(root, write, cli):
    write("mine.py", "def solve(p): return nothing(p)")
    assert "last version" not in cli("run", "mine.py").stdout
    write("mine.py", "from cvxbench.solvers.lengths import solve")
    assert "mine since its last version: F1 0.0 to 100.0 on 3 puzzles, +100.0" in cli("run", "mine.py").stdout
    assert "last version" not in cli("run", "mine.py").stdout


def test_solve_counts_the_true_matings_of_each_stage(root, cli):
    lines = [line.split() for line in cli("solve", "greedy", PUZZLE).stdout.splitlines()]
    true = str(len(cvxbench.load_dataset("tiny").truth("000-xi0").matings))
    assert ["lengths", true, true] in lines and ["answer", true, true] in lines


def test_solve_does_not_take_a_json_file_for_csv(root, write):
    with pytest.raises(CvxbenchError, match=r"give a folder with a puzzle\.json"):
        cvxbench.solve("lengths", write("x.json", "{}"))


def test_a_bundled_compatibility_has_a_short_name(root):
    (entry,) = cvxbench.run("greedy", options={"compatibility": "lengths"}, puzzles=1).entry
    assert entry == "solvers.greedy compatibility=solvers.compatibilities.lengths"
