"""A dev split has a benchmark's settings and none of its puzzles, and its results stay apart."""

import json

import pytest

import cvxbench
from cvxbench import CvxbenchError, list_benchmarks
from cvxbench.generate.suites import SUITES
from cvxbench.store.benchmarks.definition import find_benchmark
from cvxbench.store.plan import plan_for

MINE = '[[datasets]]\nsuite = "shapes"\ncount = 6\npieces = 5\nxi = "1%"\n'
GENERATED = ["polygons", "fragments", "polygons-painted", "fragments-painted", "scale"]


def identities(dataset):
    return {picture.identity for picture in dataset.manifest.pictures}


def test_no_dev_split_has_a_seed_of_a_benchmark(tmp_path):
    taken = {m.recipe.seed for b in list_benchmarks(tmp_path) for m in b.datasets if m.recipe}
    seeds = [m.recipe.seed for name in GENERATED for m in find_benchmark(name, dev=True).datasets]
    assert taken.isdisjoint([*seeds, *(plan_for(suite).for_dev().recipe.seed for suite in SUITES)])


@pytest.mark.parametrize("name", GENERATED)
def test_a_benchmarks_dev_split_differs_only_in_seed_and_count(name):
    test, dev = find_benchmark(name), find_benchmark(name, dev=True)
    assert dev == find_benchmark(f"{name}-dev") and dev.name == f"{name}-dev"
    for full, small in zip(test.datasets, dev.datasets, strict=True):
        assert small.recipe.count <= 9 and small.digest is None
        assert small.recipe.model_copy(update={"seed": 0, "count": 1}) == full.recipe.model_copy(
            update={"seed": 0, "count": 1}
        )


def test_imported_puzzles_have_no_dev_split():
    with pytest.raises(CvxbenchError, match="--split train"):
        find_benchmark("repair", dev=True)


def test_a_build_says_when_it_shares_with_a_benchmark_and_a_dev_split_does_not(make, caplog):
    test = make(suite="worn", images="painted", xi=0.01)
    assert "2 pictures with the benchmark polygons-painted@1" in caplog.text
    caplog.clear()
    dev = make(suite="worn", images="painted", xi=0.01, dev=True)
    assert "shares" not in caplog.text
    assert dev.manifest.dev and dev.manifest.name.endswith("-dev")
    assert identities(test).isdisjoint(identities(dev))
    assert {p.digest for p in test.manifest.puzzles}.isdisjoint(p.digest for p in dev.manifest.puzzles)


def test_own_pictures_can_be_left_out(make, photos, caplog):
    test = make(images=photos, xi=0, name="test")
    make(images=photos, xi=0, count=3, dev=True)
    assert "--leave-out test@1" in caplog.text
    dev = make(images=photos, xi=0, count=1, dev=True, leave_out=["test"])
    assert identities(test).isdisjoint(identities(dev))


def test_dev_results_are_ranked_apart_and_can_be_left_out(tmp_path, cli):
    (tmp_path / "mine.toml").write_text(MINE)
    assert "This is a dev split" in cli("run", "lengths", "--benchmark", "mine.toml", "--dev").stdout
    cli("run", "lengths", "--benchmark", "mine.toml", "--set", "slack=1")
    test, dev = (cvxbench.load_ranking("mine", tmp_path, dev=dev) for dev in (False, True))
    assert (list(test.entry), list(test.puzzles)) == (["solvers.lengths slack=1.0"], [6])
    assert (list(dev.entry), list(dev.puzzles)) == (["solvers.lengths"], [2])
    tables = tmp_path / "leaderboard" / "site" / "tables"
    cli("leaderboard")
    assert len(json.loads((tables / "benchmark-mine.json").read_text())["rows"]) == 1
    assert (tables / "benchmark-mine-dev.csv").exists()
    cli("leaderboard", "--no-dev")
    assert not [path for path in tables.rglob("*") if "dev" in path.name]


def test_run_takes_the_dev_split_of_a_dataset(make, tmp_path):
    make(xi=0, name="small")
    assert set(cvxbench.run("lengths", "small", dev=True, root=tmp_path).dataset) == {"small-dev"}
