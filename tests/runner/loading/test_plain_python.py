"""A solver runs as Python itself would run it, under `run` and under `solve`."""

import json
import subprocess
import sys

import numpy as np
import pytest

import cvxbench
from cvxbench.results.attempt import high_cpu_time
from cvxbench.results.records import load_records
from cvxbench.scoring.validity import check_solution
from cvxbench.site.commands import run_command

PUZZLE = "datasets/tiny/v1/puzzles/000-xi0"
CHILDREN = """
    import multiprocessing, argparse
    def square(x): return x * x
    def solve(puzzle):
        argparse.ArgumentParser().parse_args()
        if len(puzzle.pieces) == 4:
            from joblib import Parallel, delayed
            assert Parallel(n_jobs=2)([delayed(square)(3)]) == [9]
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                assert pool.apply_async(square, [3]).get(120) == 9
        os.chdir(os.sep)
        return nothing(puzzle, "name=" + __name__)
"""


def notes(solver, **arguments):
    results = cvxbench.run(solver, jobs=1, **arguments)
    assert set(results.status) == {"ok"}, results.reason[0]
    return {note for row in results.notes for note in row}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "name", "head"),
    [
        ("solvers/mine.py", "solvers.mine", "from .lengths import solve as inner"),
        ("solvers/random.py", "solvers.random", "import random; random.seed"),
        ("repo/net.py", "net", ""),
        ("repo/try.2.py", "cvxbench.runner.loading.unnamed.try_2", ""),
    ],
)
def test_a_solver_can_hand_its_functions_to_other_processes(root, write, cli, file, name, head):
    write(file, f"\n    {head}{CHILDREN}")
    assert notes(file) == {f"name={name}"}
    assert f"name={name}" in cli("solve", file, PUZZLE).stdout
    assert (root / "solution" / "solution.json").exists()


def test_what_a_solver_pickles_opens_in_plain_python(root, write):
    write(
        "solvers/mine.py",
        f"""
        import pickle
        class Model: pass
        def solve(puzzle):
            with open({str(root / "model")!r}, "wb") as file: pickle.dump(Model(), file)
            return nothing(puzzle)
        """,
    )
    notes("mine")
    assert b"cvxbench" not in (root / "model").read_bytes()
    subprocess.run([sys.executable, "-c", "import pickle; pickle.load(open('model', 'rb'))"], check=True)


@pytest.mark.parametrize("folder", ["solvers", "repo"])
def test_neighbours_come_before_installed_packages(root, write, folder):
    """This process has imported the installed pytest, and `solve` must leave it so."""
    write(f"{folder}/pytest/__init__.py", "WHO = 'own'")
    write(f"{folder}/net.py", "import pytest\ndef solve(p): return nothing(p, pytest.WHO)")
    path = list(sys.path)
    assert (
        notes(f"{folder}/net.py") == {*cvxbench.solve(f"{folder}/net.py", PUZZLE).solution.notes} == {"own"}
    )
    assert (sys.modules["pytest"], sys.path, "solvers" in sys.modules) == (pytest, path, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("mine", "from . import lengths; import cvxbench.solvers.lengths as same; assert same is lengths"),
        ("mine", "from .greedy.selection import __name__ as name; assert name.startswith('cvxbench.')"),
        ("mine", "from cvxbench.solvers import near; from . import near as same; assert same is near"),
        ("mine", "import near"),
        ("mine", "from . import WORD"),
        ("mine", "from ..toolkit import chain_poses"),
        ("lengths", "from cvxbench.solvers.lengths import solve as inner"),
        ("psutil", "import psutil; psutil.Process"),
    ],
)
def test_each_way_to_import_works(write, name, head):
    write("solvers/__init__.py", "WORD = 1")
    write("solvers/near.py", "")
    write(f"solvers/{name}.py", f"{head}\ndef solve(p): return nothing(p, 'own')")
    assert notes(name) == {*cvxbench.solve(name, PUZZLE).solution.notes} == {"own"}


def test_tensors_and_arrays_of_no_dimensions_are_scored(root):
    torch = pytest.importorskip("torch")
    puzzle, truth = next(iter(cvxbench.load_dataset("tiny")))
    expected = check_solution(puzzle, truth)
    poses, matings = (
        torch.tensor(truth.poses, dtype=torch.float64, requires_grad=True),
        torch.tensor(truth.matings),
    )
    for form in (
        lambda rows: rows * 1,
        list,
        lambda rows: [tuple(row) for row in rows],
        lambda rows: [[np.array(x) for x in row] for row in rows.tolist()],
    ):
        assert check_solution(puzzle, cvxbench.Solution(form(poses), form(matings))) == expected
    for wrong in (poses > 0, poses * torch.nan, poses[..., None], poses.sum()):
        with pytest.raises(cvxbench.InvalidSolution):
            check_solution(puzzle, cvxbench.Solution(wrong))


def test_torch_is_seeded_even_if_solve_imports_it(write):
    torch = pytest.importorskip("torch")
    write("solvers/mine.py", "def solve(p):\n    import torch\n    return nothing(p, torch.rand(1).item())")
    assert notes("mine", seed=7) == {str(torch.rand(1, generator=torch.Generator().manual_seed(7)).item())}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_shared_pages_count_once_and_private_ones_add_up(write):
    write(
        "solvers/mine.py",
        """
        import multiprocessing
        SHARED = b"x" * 2**27
        def work(own):
            kept = b"y" * own
            time.sleep(600 if own else 1)
        def solve(puzzle):
            if len(puzzle.pieces) < 6:
                with multiprocessing.get_context("fork").Pool(4) as pool:
                    pool.map(work, [2**27 * (len(puzzle.pieces) == 5)] * 4, chunksize=1)
            return nothing(puzzle)
        """,
    )
    assert list(cvxbench.run("mine", memory=0.45, jobs=1).status) == ["ok", "memory", "ok"]


def test_the_cpu_time_of_children_is_recorded(write):
    write(
        "solvers/mine.py",
        """
        import subprocess
        def solve(puzzle):
            subprocess.run([sys.executable, "-c", "import time\\nwhile time.process_time() < 0.3: pass"])
            return nothing(puzzle)
        """,
    )
    assert (cvxbench.run("mine", jobs=1).cpu_seconds > 0.25).all()
    assert [high_cpu_time([pair]) for pair in ((2, 7), (2, 2.1), (0.001, 0.01), (2, None))] == [
        7,
        None,
        None,
        None,
    ]


@pytest.mark.slow
def test_reproduce_takes_each_spelling_and_finds_a_renamed_module(root, write):
    write("solvers/mine.py", "solve = nothing")
    write("repo/net.py", "solve = lambda p: nothing(p)")
    cvxbench.run("mine", name="lengths", jobs=1)
    cvxbench.run("repo/net.py", jobs=1)
    for given, entries in [
        ((), {"lengths", "net"}),
        (["mine", "lengths", "solvers/mine.py", "cvxbench.solvers.mine"], {"lengths"}),
        (root / "repo/net.py", {"net"}),
    ]:
        assert {found.entry for found in cvxbench.reproduce(given, jobs=1) if found.agrees} == entries
    manifest = cvxbench.load_dataset("tiny").manifest
    assert run_command(load_records(root)[-1], manifest).startswith("cvxbench run ./repo/net.py --name net")


@pytest.mark.slow
def test_reproduce_finds_a_renamed_module_whose_records_have_no_origin(root, write):
    write("solvers/mine.py", "solve = nothing")
    cvxbench.run("mine", name="Best one", jobs=1)
    (path,) = (root / "leaderboard" / "results").rglob("*.jsonl")
    records = [json.loads(line) | {"origin": None} for line in path.read_text().splitlines()]
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    assert {found.entry for found in cvxbench.reproduce(jobs=1)} == {"Best one"}


@pytest.mark.slow
def test_one_worker_compiles_and_the_wait_is_named_once(root, write, noted, monkeypatch, caplog):
    monkeypatch.setattr("cvxbench.progress.PATIENCE", 0)
    caplog.set_level("INFO")
    write(
        "solvers/mine.py",
        """
        import numba
        @numba.njit(cache=True)
        def kernel(): return 1
        def check(): time.sleep(0.3)
        def warm_up(): kernel(); note(len(kernel.stats.cache_misses))
        solve = nothing
        """,
    )
    cvxbench.run("mine", jobs=3)
    assert noted() == ["1", "0", "0"]
    assert [caplog.text.count(words) for words in ("be imported", "check its", "warm up")] == [1, 1, 1]
