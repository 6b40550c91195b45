"""A workspace with one small dataset, and ways to put solvers into it."""

import shutil
import textwrap
import time

import psutil
import pytest

import cvxbench


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    root = tmp_path_factory.mktemp("built")
    cvxbench.make_dataset(images="none", sizes=[4, 5, 6], count=3, xi=0, name="tiny", root=root)
    return root / "datasets"


@pytest.fixture
def root(tmp_path, built, monkeypatch):
    """The current folder, holding the dataset `tiny`: uneroded puzzles of 4, 5 and 6 pieces."""
    shutil.copytree(built, tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def write(root):
    """Writes a file in the workspace. In it, `note` adds a line to the log, and `nothing` places no piece."""

    def write(name, text):
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        head = f"""
            import os, sys, time
            from cvxbench import CvxbenchError, Solution
            def note(what):
                with open({str(root / "log")!r}, "a") as file:
                    print(what, file=file)
            def nothing(puzzle, *notes):
                return Solution([None] * len(puzzle.pieces), notes=notes)
        """
        path.write_text((textwrap.dedent(head) if path.suffix == ".py" else "") + textwrap.dedent(text))
        return path

    return write


@pytest.fixture
def noted(root):
    """The lines that solvers have logged so far."""
    return lambda: (root / "log").read_text().splitlines() if (root / "log").exists() else []


@pytest.fixture(scope="session")
def wait_until():
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait_until


@pytest.fixture(scope="session")
def gone():
    def gone(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return gone
