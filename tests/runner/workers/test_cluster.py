"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import cvxbench
from cvxbench.results.records import read_records

pytest.importorskip("distributed", reason="the `cluster` extra is not installed")

NODE = """
import asyncio, sys, distributed, distributed.utils
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"  # It would look for a route to the outside.
local = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
async def main():
    kind = distributed.Worker if sys.argv[1:] else distributed.Scheduler
    async with kind(*sys.argv[1:], **local, **{"nthreads": 1} if sys.argv[1:] else {}) as node:
        print(node.address, flush=True)
        await node.finished()
asyncio.run(main())
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address and the workers. Each has a folder and a cache of its own."""
    nodes = []

    def start(*arguments):
        home = tmp_path_factory.mktemp("node")
        own = os.environ | {"CVXBENCH_CACHE": str(home), "DASK_TEMPORARY_DIRECTORY": str(home)}
        command = [sys.executable, "-c", NODE, *arguments]
        nodes.append(subprocess.Popen(command, cwd=home, env=own, stdout=subprocess.PIPE, text=True))
        return nodes[-1].stdout.readline().strip()

    try:
        address = start()
        assert all(node.startswith("tcp://127.0.0.1:") for node in (address, start(address), start(address)))
        yield address, nodes[1:]
    finally:
        for node in nodes:
            node.kill()
            node.communicate()


@pytest.mark.slow
def test_a_killed_worker_loses_no_puzzle(root, write, noted, cluster, wait_until, gone):
    address, workers = cluster
    dataset = cvxbench.make_dataset(
        images="painted", size=200, sizes=range(4, 10), count=6, xi=0, name="tiny"
    )
    write("solvers/near.py", "from .lengths import solve as inner")
    write(
        "solvers/mine.py",
        f"""
        from .near import inner
        def check(): assert {str(root)!r} not in __file__
        def solve(puzzle):
            assert puzzle.has_pictures and {str(root)!r} not in __file__
            if len(puzzle.pieces) == 7 and not os.path.exists({str(root / "log")!r}):
                note(os.getpid())
                time.sleep(600)
            if len(puzzle.pieces) == 4:
                b"x" * 2**29
            return inner(puzzle)
        """,
    )
    command = [sys.executable, "-m", "cvxbench", "run", "mine", "--memory", "0.3", "--json"]
    run = subprocess.Popen([*command, "--scheduler", address], stdout=subprocess.PIPE, text=True)
    try:
        wait_until(lambda: noted() or run.poll() is not None)
        above = {parent.pid for parent in psutil.Process(int(noted()[0])).parents()}
        (victim,) = (worker for worker in workers if worker.pid in above)
        victim.kill()
        output = run.communicate(timeout=120)[0]
    finally:
        run.kill()
    records = [json.loads(line) for line in output.splitlines()]
    assert [record["puzzle"] for record in records] == [entry.id for entry in dataset.manifest.puzzles]
    assert [(record["status"], record["f1"]) for record in records] == [("memory", 0)] + [("ok", 1)] * 5
    assert len(list(read_records())) == 6
    wait_until(lambda: gone(noted()[0]))
    assert not [child for w in workers if w is not victim for child in psutil.Process(w.pid).children()]


@pytest.mark.skipif(not shutil.which("perl"), reason="Perl is not installed")
def test_a_program_is_sent_along_and_its_records_serve_a_local_run(root, cluster):
    script = (Path(__file__).parents[1] / "lengths.pl").read_text()
    (root / "mine.pl").write_text(f"die if index($0, '{root}') == 0;\n{script}")
    arguments = {"command": "perl mine.pl {puzzle} {solution}", "format": "csv", "name": "mine"}
    assert list(cvxbench.run(**arguments, scheduler=cluster[0]).f1) == [1, 1, 1]
    assert list(cvxbench.run(**arguments).f1) == [1, 1, 1]


@pytest.mark.slow
def test_large_weights_travel_without_a_warning_and_names_stay(root, write, cluster, recwarn):
    write(
        "solvers/mine/__init__.py",
        "from .. import lengths\nsolve = lambda p: nothing(p, __name__, lengths.__name__)",
    )
    (root / "solvers/mine/weights.bin").write_bytes(bytes(12_000_000))
    assert cvxbench.run("mine", scheduler=cluster[0]).notes[0] == ["solvers.mine", "cvxbench.solvers.lengths"]
    assert set(cvxbench.run("lengths", scheduler=cluster[0]).f1) == {1}
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


def test_an_absent_scheduler_gets_one_line(root, monkeypatch):
    monkeypatch.setattr("cvxbench.runner.workers.cluster.CONNECT_TIMEOUT", 0.2)
    with pytest.raises(cvxbench.CvxbenchError, match="no Dask scheduler answers"):
        cvxbench.run("lengths", scheduler="tcp://127.0.0.1:9")


@pytest.mark.slow
def test_a_compatibility_and_a_sweep_travel_with_the_solver(root, write, noted, cluster):
    write(
        "mine.py",
        """
        import numpy as np
        def compatibility(puzzle, k: int = 0):
            note(f"{k} {'solvers' in __file__}")
            return np.zeros((sum(len(piece.vertices) for piece in puzzle.pieces),) * 2)
        """,
    )
    options, sweep = {"compatibility": "mine.py"}, {"k": [1, 2]}
    results = cvxbench.run("greedy", options=options, sweep=sweep, scheduler=cluster[0])
    assert list(results.f1) == [1] * 6 and sorted(noted()) == ["1 True"] * 3 + ["2 True"] * 3
