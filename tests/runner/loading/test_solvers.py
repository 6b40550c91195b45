"""Finding solvers, their options and their hooks."""

import json
import os
from pathlib import Path
from typing import Literal

import pytest

import cvxbench
from cvxbench import CvxbenchError
from cvxbench.runner.loading.finding import find_solver, package_folder
from cvxbench.runner.loading.options import declared_options
from cvxbench.runner.loading.source import module_files


@pytest.mark.slow
def test_a_module_enters_by_name_path_or_dotted_name(write):
    write("solvers/__init__.py", "raise SystemExit")
    write("solvers/mine.py", "from .word import WORD\ndef solve(p): return nothing(p, WORD)")
    write("solvers/word.py", "WORD = 'workspace'")
    write("far away/random.py", "import near\ndef solve(p): return nothing(p, near.WORD)")
    write("far away/near.py", "WORD = 'path'")
    write("lab/__init__.py", "WORD = 'package'")
    write("lab/best.py", "from . import WORD\ndef solve(p): return nothing(p, WORD)")
    write("plain/plain.py", "def solve(p): return nothing(p, 'folder')")
    results = cvxbench.run(["mine", Path("far away/random.py"), "lab.best", "plain.plain"], jobs=1)
    assert {row.solver: row.notes[0] for row in results.itertuples()} == {
        "solvers.mine": "workspace",
        "random": "path",
        "lab.best": "package",
        "plain.plain": "folder",
    }
    assert find_solver("solvers/mine.py") == find_solver("solvers.mine")


def test_a_bundled_solver_is_the_same_in_the_checkout_as_elsewhere(root):
    checkout = package_folder("cvxbench.solvers").parent
    assert module_files(find_solver("lengths", checkout)) == module_files(
        find_solver("solvers.lengths", root)
    )


@pytest.mark.slow
def test_a_function_enters_with_what_it_closes_over(root):
    word = "closed over"

    def mine(puzzle, *, times: int = 1):
        return cvxbench.Solution([None] * len(puzzle.pieces), notes=[word * times])

    results = cvxbench.run(mine, options={"times": 2}, jobs=1)
    assert (set(results.entry), results.notes[0]) == ({"mine times=2"}, [word * 2])


@pytest.mark.slow
def test_list_shows_entry_points_and_survives_a_broken_solver(root, write, cli, monkeypatch):
    write("site/theirs.py", 'def go(p, depth: int = 3, seed=0):\n    "Goes deep."\n    return nothing(p)')
    write("site/theirs-1.dist-info/METADATA", "Name: theirs\nVersion: 1\n")
    write("site/theirs-1.dist-info/entry_points.txt", "[cvxbench.solvers]\ndeep = theirs:go\n")
    write("solvers/broken.py", "import no_such_library")
    write("solvers/helper.py", "")
    monkeypatch.setenv("PYTHONPATH", "site")
    cvxbench.make_dataset(images="none", count=1, pieces=4, xi=0, name="tiny")
    shown = cli("list").stdout
    for part in (
        "tiny@1",
        "tiny@2",
        "deep: Goes deep.\n  depth: int = 3\n\n",
        "solvers.lengths",
        "no_such_library",
    ):
        assert part in shown
    assert "helper" not in shown
    record = json.loads(cli("run", "deep", "--set", "depth=4", "--json").stdout)
    assert (record["solver"], record["options"], record["status"]) == ("deep", {"depth": 4}, "ok")


def example(
    puzzle,
    w: int = 5,
    tau: "float" = 50,
    on: bool = False,
    way: "Literal['none', 'fast']" = "fast",
    order: Literal[1, 2] = 1,
    cap: "int | None" = 3,
    word: str = "",
    sizes: tuple[int, ...] = (),
    bare=0.5,
    unknown: "Missing" = 1,  # noqa: F821
): ...


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("w", "7", 7),
        ("tau", "7", 7.0),
        ("on", "False", False),
        ("on", "yes", True),
        ("way", "none", "none"),
        ("order", "2", 2),
        ("cap", "None", None),
        ("cap", "4", 4),
        ("word", "007", "007"),
        ("sizes", "1,2", (1, 2)),
        ("bare", "2", 2.0),
        ("unknown", "2", 2),
    ],
)
def test_options_are_converted_by_their_annotations(name, text, value):
    assert repr(declared_options(example)[name].convert(text)) == repr(value)


@pytest.mark.parametrize(("name", "text"), [("w", "7.5"), ("tau", "nan"), ("on", "maybe"), ("way", "slow")])
def test_a_value_of_another_type_is_refused(name, text):
    with pytest.raises(CvxbenchError, match=f"option {name} must be"):
        declared_options(example)[name].convert(text)


@pytest.mark.slow
def test_hooks_get_their_options_and_stay_off_the_clock(root, write, noted):
    write("model/weights", "trained")
    write(
        "solvers/mine.py",
        """
        def check(w): note(f"check {w}"); return 1
        def warm_up(model): note(open(f"{model}/weights").read()); time.sleep(1.2)
        def solve(puzzle, *, w: int = 5, model: str = "", seed: int = 0, time_limit: float = 0):
            return Solution([None] * len(puzzle.pieces), cut_short="cap", notes=[f"{seed} {time_limit}"])
        """,
    )
    results = cvxbench.run(["mine", "lengths"], options={"model": "model"}, timeout=1, seed=3, jobs=2)
    assert noted() == ["check 5", "trained"]
    assert set(results.entry) == {"solvers.mine model=model", "solvers.lengths"}
    assert set(results.status) == {"ok"}
    assert (results.cut_short[0], results.notes[0]) == ("cap", ["3 1"])


def test_a_function_of_its_own_called_check_is_no_hook(write):
    write("solvers/mine.py", "def check(p, poses): ...\ndef solve(p): return nothing(p)")
    assert set(cvxbench.run("mine", jobs=1).status) == {"ok"}


def test_absolute_paths_among_options_are_not_recorded_and_stay_distinct(root, write):
    write("solvers/mine.py", "def solve(p, a='', b='', c=''): return nothing(p)")
    paths = {"a": "/srv/one/model", "b": "/srv/two/model", "c": str(root / "model")}
    a, b, c = cvxbench.run("mine", options=paths, jobs=1).options[0].values()
    assert a != b
    assert a.endswith(">/model")
    assert ("srv" in a + b, c) == (False, "model")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solvers.gredy"], "no solver 'solvers.gredy'"),
        ([], "give either solvers"),
        (["lengths", "--set", "w=7"], "no option 'w': solvers.lengths has slack"),
        (["lengths", "--set", "slack=much"], "option slack must be float, got 'much'"),
        (["lengths", "--set", "slack"], "NAME=VALUE"),
        (["lengths", "--timeout", "0"], "timeout must be a number above 0"),
        (["lengths", "--dataset", "huge"], "no dataset 'huge'"),
        (["lengths", "picky"], "solvers.picky: no GPU"),
        (["broken"], "cannot be imported: SyntaxError"),
        (["--command", "./absent {puzzle} {solution}", "--name", "x"], "./absent is not a program"),
    ],
)
def test_a_mistake_gets_one_line_before_any_puzzle_is_run(root, write, cli, arguments, message):
    write("solvers/picky.py", "def check(): raise CvxbenchError('no GPU')\nsolve = nothing")
    write("solvers/broken.py", "def solve(")
    (line,) = cli("run", *arguments, status=1).stderr.splitlines()
    assert message in line
    assert not (root / "leaderboard").exists()


@pytest.mark.slow
def test_run_ends_with_a_table_for_each_level(root, cli):
    dataset = cvxbench.make_dataset(images="none", count=2, pieces=12, xi=[0, 0.01], name="two")
    tables = cli("run", "lengths", "--dataset", "two").stdout.split("\n\n")
    means = cvxbench.load_results().groupby("level").f1.mean()
    for table, level in zip(tables, ["0%", "1%"], strict=False):
        title, header, row = table.splitlines()
        assert title.startswith(f"two@1, ξ = {level}")
        assert row.split()[header.split().index("F1")] == f"{100 * means[level]:.2f}"
    assert means["1%"] < means["0%"] == 1
    assert (root / "leaderboard" / "manifests" / f"{dataset.manifest.digest}.json").exists()


def test_solve_runs_here_and_sees_an_edit(root, write):
    folder = cvxbench.load_dataset("tiny").puzzle_folder("000-xi0")
    write("solvers/mine.py", "def solve(p): return 1 / 0")
    with pytest.raises(ZeroDivisionError):
        cvxbench.solve("mine", folder)
    with pytest.raises(CvxbenchError, match="seed must be"):
        cvxbench.solve("mine", folder, seed=-1)
    write("solvers/mine.py", "def solve(p): return nothing(p, str(os.getpid()))")
    assert cvxbench.solve("mine", folder).solution.notes == (str(os.getpid()),)


@pytest.mark.parametrize("layout", ["ours", "csv", "csv without truth"])
def test_solve_writes_a_solution_and_its_picture(root, cli, layout):
    dataset = cvxbench.load_dataset("tiny")
    folder = dataset.puzzle_folder("002-xi0")
    if layout != "ours":
        cvxbench.export_dataset(dataset, root / "csv")
        folder = sorted((root / "csv").rglob("pieces.csv"))[-1].parent
    if layout == "csv without truth":
        for path in folder.glob("ground_truth*"):
            path.unlink()
    shown = cli("solve", "lengths", folder).stdout
    assert "Placed 6 of 6 pieces" in shown
    assert ("F1 100.00%" in shown) == (layout != "csv without truth")
    assert len(json.loads((root / "solution/solution.json").read_text())["poses"]) == 6
    assert (root / "solution/solution.png").read_bytes().startswith(b"\x89PNG")
