"""What every test shares: no network, a scratch cache, the command, small inputs, and any real data."""

import functools
import os
import re
from pathlib import Path

import numpy as np
import pytest
from forked import run_command
from hypothesis import settings

from cvxbench import make_dataset

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def offline(tmp_path_factory):
    """Commons is a closed port on loopback, the model hub is off, and the cache is a scratch folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CVXBENCH_API_URL", "http://127.0.0.1:9/w/api.php")
        patch.setenv("CVXBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("HF_HUB_OFFLINE", "1")
        yield


@pytest.fixture(scope="session")
def outside_data():
    """A folder with `frescoes/` and `published/`, which the project may not redistribute."""
    folder = os.environ.get("CVXBENCH_TEST_DATA")
    if not folder:
        pytest.skip("set CVXBENCH_TEST_DATA to a folder with frescoes/ and published/")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Runs the command in `tmp_path` as a user would, and checks its exit status unless that is None."""

    def run(*arguments, status=0):
        done = run_command(list(map(str, arguments)), tmp_path)
        assert status is None or done.returncode == status, done.stdout + done.stderr
        done.stderr = re.sub(r"(?m)^Waiting for \S+ to .*\n", "", done.stderr)  # which a busy machine adds
        return done

    return run


@pytest.fixture
def photos(tmp_path):
    """Three plain PPM files, whose bytes no encoder can change."""
    folder = tmp_path / "my photos"
    folder.mkdir()
    for number in range(3):
        x, y = np.meshgrid(np.arange(120), np.arange(90))
        pixels = np.dstack([2 * x + 1, 2 * y + 1, 0 * x + 80 * number + 10]).astype(np.uint8)
        (folder / f"wall{number}.ppm").write_bytes(b"P6 120 90 255\n" + pixels.tobytes())
    return folder


@pytest.fixture
def make(tmp_path):
    """`make_dataset`, small and without pictures unless told otherwise."""
    return functools.partial(make_dataset, root=tmp_path, images="none", count=2, pieces="5-8", size=120)


@pytest.fixture
def square(tmp_path):
    """A square of side 100, cut along a diagonal. One corner of piece 7 has worn by (3, 4).

    Piece 3 is shuffled by a shift, and piece 7 by a quarter turn.
    """
    folder = tmp_path / "square"
    folder.mkdir()
    placed = "piece,x,y\n3,0,0\n3,100,0\n3,100,100\n7,3,4\n7,100,100\n7,0,100\n"
    files = {
        "pieces.csv": "piece,x,y\n3,10.5,20\n3,110.5,20\n3,110.5,120\n7,-4,3\n7,-100,100\n7,-100,0\n",
        "ground_truth_puzzle.csv": placed,
        "ground_truth_puzzle_without_noise.csv": placed.replace("7,3,4", "7,0,0"),
        "ground_truth_rels.csv": "piece1,edge1,piece2,edge2\n3,2,7,0\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Run the slow tests too.")


def pytest_collection_modifyitems(config, items):
    """Slow tests run with --slow, or when they are asked for by -m or by name."""
    if not (config.option.slow or config.option.markexpr or any("::" in word for word in config.args)):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_sessionfinish(session):
    """CI installs every heavy part, so a skip there means that something went untested."""
    if hasattr(session.config, "workerinput"):  # A worker of xdist: the main process gets all the reports.
        return
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("CVXBENCH_NO_SKIPS"):
        print(f"\n{len(skipped)} skipped, which CVXBENCH_NO_SKIPS forbids")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
