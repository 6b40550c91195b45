"""The built wheel is whole, and does the main job away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.slow
def test_the_wheel_does_the_main_job(tmp_path):
    source, installed, workspace = tmp_path / "source", tmp_path / "installed", tmp_path / "mes données"
    for package in ("cvxbench", "solvers"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        files = {name for name in wheel.namelist() if ".dist-info/" not in name}
        wheel.extractall(installed)
    assert files == {name if name.startswith("cvxbench/") else f"cvxbench/{name}" for name in expected}

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(installed)}
        return subprocess.check_output(
            [sys.executable, *arguments], cwd=workspace, env=environment, encoding="utf-8"
        )

    workspace.mkdir()
    assert str(installed) in python("-c", "import cvxbench.solvers.greedy as greedy; print(greedy.__file__)")
    # Commons is a closed port here, so the pictures are painted.
    assert "painted" in python(
        "-m", "cvxbench", "make-dataset", "--xi", "0.0025", "--count", "2", "--size", "400"
    )
    assert (
        python("-m", "cvxbench", "run", "solvers.greedy", "--json").replace(" ", "").count('"status":"ok"')
        == 2
    )
    python("-m", "cvxbench", "leaderboard")
    assert "solvers.greedy" in (workspace / "leaderboard" / "site" / "index.html").read_text("utf-8")
