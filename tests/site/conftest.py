import shutil

import pytest

import cvxbench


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
