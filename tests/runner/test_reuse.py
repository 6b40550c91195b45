"""Nothing lost, nothing stale."""

import json
import shutil
import subprocess
import sys

import pytest
from cvxbench.solvers import lengths

import cvxbench
from cvxbench.results.records import read_records
from cvxbench.runner.loading.finding import find_solver, package_folder
from cvxbench.runner.loading.source import module_files, source_hash
from cvxbench.runner.solver import BUNDLED_NAMES
from cvxbench.store.formats import solution_from_json

COUNTING = """
    def solve(puzzle, *, w: int = 5):
        note(len(puzzle.pieces))
        return nothing(puzzle, "v1")
"""


def the_file(root):
    (path,) = (root / "leaderboard" / "results").rglob("*.jsonl")
    return path


def test_a_record_is_reused_only_in_the_same_configuration(write, noted):
    write("solvers/mine.py", COUNTING)

    def solved(**arguments):
        before = len(noted())
        assert len(cvxbench.run("solvers.mine", jobs=1, **arguments)) == 3
        return len(noted()) - before

    assert [solved(), solved(), solved(options={"w": "5"})] == [3, 0, 0]
    for change in ({"seed": 1}, {"timeout": 9}, {"memory": 1}, {"options": {"w": 7}}, {"force": True}):
        assert solved(**change) == 3
    assert sorted(set(cvxbench.load_results().entry)) == ["solvers.mine", "solvers.mine w=7"]
    cvxbench.make_dataset(images="none", count=3, pieces=4, xi=0, name="tiny")
    assert solved() == 3


def test_an_edit_is_seen_and_going_back_makes_the_old_records_current(write, noted):
    for version, calls in (("v1", 3), ("v2", 6), ("v1", 6)):
        write("solvers/mine.py", COUNTING.replace("v1", version))
        cvxbench.run("mine", jobs=1)
        assert (list(cvxbench.load_results().notes), len(noted())) == ([[version]] * 3, calls)


@pytest.mark.parametrize("program", [False, True])
def test_new_weights_are_not_shown_with_the_old_results(root, write, program):
    write("solvers/mine.py", "def solve(p, weights='', log=''): return nothing(p, open(weights).read())")
    (root / "mine.py").write_text(
        "import json, sys\npuzzle, solution, weights, _ = sys.argv[1:]\n"
        "poses = [None] * len(json.load(open(puzzle + '/puzzle.json'))['pieces'])\n"
        "json.dump({'poses': poses, 'notes': [open(weights).read()]}, open(solution, 'w'))"
    )
    command = f"{sys.executable} mine.py {{puzzle}} {{solution}} {{weights}} {{log}}"
    solver, dates = {"command": command, "name": "mine"} if program else {"solvers": "mine"}, []
    for number, weights in enumerate(["old", "newer", "newer"]):
        (root / "net.pt").write_text(weights)
        (root / "run.log").write_text("line\n" * number)
        results = cvxbench.run(**solver, options={"weights": "net.pt", "log": "run.log"}, jobs=1)
        assert list(results.notes) == [[weights]] * 3
        dates.append(list(results.date))
    assert dates[0] != dates[1] == dates[2]


def test_an_edit_during_a_run_stops_it(root, write):
    write("solvers/mine.py", "def solve(p): open(__file__, 'a').write('\\nX = 1'); raise ValueError")
    with pytest.raises(cvxbench.CvxbenchError, match=r"mine\.py changed while"):
        cvxbench.run("mine", jobs=1)
    assert len(list(read_records())) == 1


def test_the_source_is_the_solvers_own_files_wherever_they_lie(root, write, tmp_path_factory):
    write(
        "solvers/mine.py",
        "from . import near\ndef solve(p):\n    import lib.far\n    from cvxbench import toolkit",
    )
    for name in ("solvers/near.py", "solvers/other.py", "lib/far.py", "lib/other.py"):
        write(name, "")
    files = module_files(find_solver("mine"))
    assert {name for name in files if "cvxbench" not in name} == {
        "solvers/mine.py",
        "solvers/near.py",
        "lib/far.py",
    }
    assert "cvxbench/toolkit/placement.py" in files
    moved = shutil.copytree(root, tmp_path_factory.mktemp("moved") / "here")
    assert source_hash(module_files(find_solver("mine", moved))) == source_hash(files)
    (moved / "lib/far.py").write_text("x = 1")
    assert source_hash(module_files(find_solver("mine", moved))) != source_hash(files)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "stale"),
    [
        ("cvxbench/toolkit/placement.py", "\nimport numpy", "\nEDIT = 1\nimport numpy", True),
        ("cvxbench/toolkit/erosion.py", "\nimport numpy", "\nEDIT = 1\nimport numpy", True),
        ("cvxbench/geometry.py", "\nimport numpy", "\nEDIT = 1\nimport numpy", True),
        ("solvers/mine/table.txt", "1", "2", True),
        ("cvxbench/toolkit/drawing.py", "\nimport numpy", "\nEDIT = 1\nimport numpy", False),
        ("cvxbench/toolkit/budget.py", "\nclass ", "\nEDIT = 1\nclass ", False),
        ("cvxbench/geometry.py", "\nimport numpy", "\n# A remark.\nimport   numpy", False),
        ("cvxbench/geometry.py", '    """', '    """In other words. ', False),
        ("cvxbench/system/compiling.py", "\nimport hashlib", "\nEDIT = 1\nimport hashlib", True),
        ("cvxbench/verdicts.py", "\nimport numpy", "\nEDIT = 1\nimport numpy", True),
        ("cvxbench/scoring/joins.py", "\nimport numpy", "\nEDIT = 1\nimport numpy", True),
        ("cvxbench/tracks.py", "\nimport pkgutil", "\nEDIT = 1\nimport pkgutil", False),
        ("solvers/mine/__init__.py", "from cvxbench.toolkit", "# A remark.\nfrom cvxbench.toolkit", False),
        ("solvers/mine/train.py", "X = 1", "X = 2", False),
        ("solvers/mine/training/loop.py", "X = 1", "X = 2", False),
        ("solvers/mine/training/weights.txt", "1", "2", True),
        ("solvers/mine/train_model.py", "X = 1", "X = 2", True),
        ("solvers/mine/trainer.py", "X = 1", "X = 2", True),
        ("solvers/mine/README.md", "1", "2", False),
        ("solvers/mine/__init__.py", "\n", "\r\n", False),
    ],
)
def test_only_an_edit_that_can_change_a_result_changes_the_source(root, write, file, old, new, stale):
    """On a copy of cvxbench, which a process started in the same folder imports in place of the real one."""
    for name, copy in (("cvxbench", "cvxbench"), ("cvxbench.solvers", "cvxbench/solvers")):
        unused = shutil.ignore_patterns("__pycache__", "site", "solvers")
        shutil.copytree(package_folder(name), root / copy, ignore=unused)
    imports = "from cvxbench.toolkit import chain_poses\nimport cvxbench.verdicts, cvxbench.system.compiling"
    write("solvers/mine/__init__.py", f"{imports}\ndef solve(p): from .train_model import X")
    for name in ("train", "train_model", "trainer", "training/loop"):
        write(f"solvers/mine/{name}.py", "X = 1")
    write("solvers/mine/training/weights.txt", "1")
    write("solvers/mine/table.txt", "1")
    write("solvers/mine/README.md", "1")
    before = source_hash(module_files(find_solver("mine")))
    text = (root / file).read_text(encoding="utf-8")
    assert old in text
    (root / file).write_bytes(text.replace(old, new, 1).encode())
    script = (
        "from cvxbench.runner.loading.source import *; from cvxbench.runner.loading.finding import *;"
        "print(source_hash(module_files(find_solver('mine'))))"
    )
    assert (subprocess.check_output([sys.executable, "-c", script], text=True).strip() != before) == stale


@pytest.mark.parametrize("name", BUNDLED_NAMES)
def test_no_training_script_counts_for_a_bundled_solver(name):
    assert [file for file in module_files(find_solver(name)) if "/train" in file] == []


@pytest.mark.parametrize("folder", ["solvers/mine", "elsewhere/mine"])
def test_a_training_script_that_the_solver_imports_counts(root, write, folder):
    write(f"{folder}/__init__.py", "def solve(p):\n    from .training.model import X")
    write(f"{folder}/training/model.py", "from ..train import X")
    write(f"{folder}/train.py", "X = 1")
    write(f"{folder}/train_more.py", "X = 1")
    names = {path.name for path in module_files(find_solver(root / folder)).values()}
    assert {"model.py", "train.py"} <= names and "train_more.py" not in names


def test_a_new_description_costs_no_solving(write, noted):
    for words in ("First words.", "Better words."):
        write("solvers/mine.py", COUNTING.replace("        note(", f'        "{words}"\n        note('))
        assert set(cvxbench.run("mine", jobs=1).description) == {words}
    assert len(noted()) == 3


def test_a_solver_is_not_imported_when_nothing_is_left_to_solve(root, write, noted):
    write("solvers/mine.py", "note('imported')\ndef check(): note('checked')\nsolve = nothing")
    first = cvxbench.run("mine", jobs=1)
    (root / "log").unlink()
    assert cvxbench.run("mine", jobs=1).equals(first) and noted() == []
    cvxbench.make_dataset(images="none", count=1, pieces=4, xi=0, name="more")
    assert len(cvxbench.run("mine", jobs=1)) == 4 and "checked" in noted()


def test_the_list_imports_a_solver_again_only_after_an_edit(root, write, noted, monkeypatch):
    monkeypatch.setattr("cvxbench.runner.preparing.solver_names", lambda _: ["solvers.mine"])
    write(
        "solvers/mine.py", f"sys.path.append({str(root / 'odd')!r})\nfrom far import solve\nnote('imported')"
    )
    for default, imports in ((1, 1), (1, 1), (2, 2)):
        write("odd/far.py", f"def solve(p, w={default}): pass" + " " * default)
        assert cvxbench.list_solvers()[0].options == {"w": f"int = {default}"}
        assert len(noted()) == imports


def test_only_a_bundled_solver_has_a_revision(root, write):
    write("solvers/mine.py", "REVISION = 7\nsolve = nothing")
    results = cvxbench.run(["mine", "lengths"], jobs=1).groupby("solver").revision.max().fillna(0)
    assert dict(results) == {"solvers.lengths": lengths.REVISION, "solvers.mine": 0}


@pytest.mark.slow
def test_numba_does_not_run_what_it_cached_before_an_edit_to_another_file(write):
    jit = "import numba\n{}\n@numba.njit(cache=True)\ndef {}(): return {}\n"
    outer = jit.format("from .inner import inner", "outer", "inner()")
    write("solvers/mine/__init__.py", outer + "def solve(p): return nothing(p, outer())")
    for number in (1, 22):
        write("solvers/mine/inner.py", jit.format("", "inner", number))
        assert list(cvxbench.run("mine", jobs=1).notes) == [[str(number)]] * 3


def test_a_module_found_through_sys_path_counts_as_source(root, write):
    write(
        "solvers/mine.py",
        f"sys.path.append({str(root / 'odd')!r})\nfrom far import X\nsolve = lambda p: nothing(p, X)",
    )
    for text in ("one", "three"):
        write("odd/far.py", f"X = {text!r}")
        assert list(cvxbench.run("mine", jobs=1).notes) == [[text]] * 3


def test_only_errors_are_tried_again(write, noted):
    write("solvers/mine.py", "def solve(p): n = len(p.pieces); note(n); return {4: nothing(p), 5: None}[n]")
    for _ in range(2):
        assert list(cvxbench.run("mine", jobs=1).status) == ["ok", "invalid", "error"]
    assert noted() == ["6", "5", "4", "6"]
    assert len(list(read_records())) == 3


def test_a_torn_line_does_no_harm_and_an_edited_score_is_put_right(root):
    cvxbench.run("lengths", jobs=1)
    whole = the_file(root).read_text()
    the_file(root).write_text(whole.replace('"f1":1.0', '"f1":0.5')[:-40])
    assert [record.f1 for record in read_records()] == [0.5, 0.5]
    assert list(cvxbench.run("lengths", jobs=1).f1) == [1, 1, 1]
    lines = the_file(root).read_text().splitlines()
    assert lines[:2] == whole.splitlines()[:2]
    assert [json.loads(line)["f1"] for line in lines] == [1, 1, 1]


@pytest.mark.slow
def test_two_runs_at_once_do_the_work_once(root, write, noted):
    write("solvers/mine.py", COUNTING.replace("note(len", "time.sleep(0.3); note(len"))
    command = [sys.executable, "-m", "cvxbench", "run", "mine", "--json", "--jobs", "1"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [run.communicate()[0] for run in runs] == [the_file(root).read_text()] * 2
    assert sorted(noted()) == ["4", "5", "6"]


def test_results_do_not_depend_on_jobs_and_come_from_the_stored_solution(write):
    write(
        "solvers/dice.py",
        """
        import random, numpy
        def solve(puzzle):
            return Solution([(random.random(), numpy.random.rand(), hash("x") % 9) for _ in puzzle.pieces])
        """,
    )
    found = []
    for jobs in (1, 3):
        cvxbench.run("dice", jobs=jobs, force=True)
        found.append([(record.solution, record.q_pos) for record in read_records()])
    assert found[0] == found[1]
    for (solution, q_pos), (puzzle, truth) in zip(found[0], cvxbench.load_dataset("tiny"), strict=True):
        assert 0 < q_pos == cvxbench.score(puzzle, solution_from_json(solution), truth).q_pos
        assert solution["poses"][0][0] == pytest.approx(0.8444218515, abs=1e-7)  # Python's first draw, seed 0
