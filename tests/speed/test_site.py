"""The site for the `paper` suite and four entries. Targets: 20 s, then 5 s; 40 MB, and 500 kB in front."""

import re
import shutil

import psutil
import pytest
from workspaces import enter

import cvxbench
from cvxbench.toolkit.placement import chain_poses


@pytest.fixture(scope="module", params=[25, 250], ids=["usual", "tenfold"])
def workspace(request, tmp_path_factory, pictures):
    """Real frescoes where there are some. The entries find a quarter to all of the true matings."""
    root = tmp_path_factory.mktemp("site")
    dataset = cvxbench.make_dataset(images=pictures, count=request.param, root=root)
    for step in range(1, 5):
        puzzles = (dataset.puzzle(entry.id, images=False) for entry in dataset.manifest.puzzles)

        def answer(truth, step=step, puzzles=puzzles):
            matings = truth.matings[: step * len(truth.matings) // 4]
            return cvxbench.Solution(chain_poses(next(puzzles), matings), matings)

        enter(root, dataset, f"entry{step}", answer)
    yield root, request.param / 25
    shutil.rmtree(root)


@pytest.mark.parametrize("cached", [False, True], ids=["cold", "unchanged"])
def test_build_site(benchmark, workspace, cached, monkeypatch):
    root, scale = workspace
    monkeypatch.setenv("CVXBENCH_CACHE", str(root / "cache"))
    site = root / "leaderboard" / "site"
    if cached:
        cvxbench.build_site(root)
    else:
        for folder in (site, root / "cache"):
            shutil.rmtree(folder, ignore_errors=True)
    front = benchmark.pedantic(cvxbench.build_site, [root], rounds=1)
    loaded = set(re.findall(r'(?:src=|<link [^>]*href=|<image href=)"([^"]+)"', front.read_text("utf-8")))
    benchmark.extra_info |= {
        "site_mb": round(sum(path.stat().st_size for path in site.rglob("*.*")) / 1e6, 1),
        "front_kb": round(sum((site / name).stat().st_size for name in [front.name, *loaded]) / 1e3),
        "resident_mb": round(psutil.Process().memory_info().rss / 1e6),
    }
    assert benchmark.extra_info["site_mb"] <= 40 * scale
    assert benchmark.extra_info["front_kb"] <= 500
