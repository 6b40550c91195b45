import shutil

import pytest

import cvxbench

QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="session")
def tiny_original(tmp_path_factory):
    root = tmp_path_factory.mktemp("tiny")
    cvxbench.make_dataset(
        images="painted", count=8, pieces=(6, 20), xi=(0.0025, 0.01), size=240, name="tiny", root=root
    )
    return root


@pytest.fixture
def tiny(tiny_original, tmp_path):
    """Eight small puzzles at two levels, in the workspace `tmp_path`."""
    shutil.copytree(tiny_original, tmp_path, dirs_exist_ok=True)
    return cvxbench.load_dataset("tiny", tmp_path)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("Chromium is not on the PATH")
    flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET.split())]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=flags)
