"""From a benchmark's name to a rank, a site and a checked pull request."""

import csv
import json
import shutil
import subprocess
from dataclasses import replace

import pytest
from cvxbench.solvers import lengths
from workspaces import edit_records, enter, one_mating

import cvxbench
from cvxbench import CvxbenchError
from cvxbench.results.published import published_scores, rank_records, scores_of
from cvxbench.results.records import load_records, read_records
from cvxbench.results.statistics import ranks
from cvxbench.store.benchmarks import definition
from cvxbench.store.benchmarks.definition import IN_CHECKOUT, KEPT, find_benchmark, write_benchmark
from cvxbench.store.workspace import Workspace
from cvxbench.workflows import baselines

SMALL = """
[[datasets]]
suite = "paper"
name = "one"
images = "painted"
size = 120
count = 5
pieces = 7
xi = "1%"
[[datasets]]
suite = "shapes"
name = "two"
count = 5
pieces = 7
xi = "1%"
"""
NOTHING = "from cvxbench import Solution\ndef solve(puzzle): return Solution([None] * len(puzzle.pieces))\n"


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return tmp_path / "small.toml"


def table(root, name):
    with (root / "leaderboard/site/tables" / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["solver"]: row for row in csv.DictReader(file)}


def test_one_command_builds_runs_and_ranks(cli, small):
    done = cli("run", "lengths", "--benchmark", "small.toml")
    assert (
        "dataset 2 of 2: two" in done.stderr and "solvers.lengths has rank 1 of 1 on small@1" in done.stdout
    )
    assert "These scores are for the digests: one " in done.stdout
    assert "2 of 2  one, two" in cli("list").stdout
    assert "--benchmark small" in cli("make-dataset", "--benchmark", "small").stdout
    assert "leave out --count" in cli("make-dataset", "--benchmark", "small", "--count", 1, status=1).stderr
    assert "not handle the family" in cli("run", "best_seam", "--benchmark", "scale", status=1).stderr


@pytest.mark.slow
def test_a_private_dataset_changes_no_mean_and_no_rank(small, tmp_path, make):
    for dataset in cvxbench.make_benchmark(small, root=tmp_path):
        enter(tmp_path, dataset, "good")
        enter(tmp_path, dataset, "poor", one_mating)
    enter(tmp_path, dataset, "lazy")
    cvxbench.build_site(tmp_path, jobs=1)
    before = table(tmp_path, "benchmark-small")
    assert [(name, row["rank"]) for name, row in before.items()] == [("good", "1"), ("poor", "2")]
    assert [float(before["good"][key]) for key in ("precision", "recall", "f1")] == [1, 1, 1]
    enter(tmp_path, make(name="private"), "poor")
    enter(tmp_path, make(name="one", seed=5), "poor")  # a later version, under a member's name
    page = cvxbench.build_site(tmp_path, jobs=1).read_text("utf-8")
    assert table(tmp_path, "benchmark-small") == table(tmp_path, "overall-polygons") == before
    assert "private" in page.partition("Other datasets")[2] and "no results on real frescoes yet" in page
    assert {path.suffix for path in tmp_path.glob("leaderboard/site/tables/benchmark-small.*")} == {
        *(".csv", ".json", ".tex")
    }


@pytest.mark.slow
def test_the_owners_results_place_a_newcomer(small, tmp_path, monkeypatch):
    checkout, newcomer = tmp_path / "checkout", tmp_path / "newcomer"
    write_benchmark(find_benchmark(small, tmp_path), checkout / IN_CHECKOUT)
    monkeypatch.setattr(definition, "SHIPPED", checkout / IN_CHECKOUT)
    monkeypatch.setattr(baselines, "BUNDLED_NAMES", ("lengths", "best_seam"))
    assert not find_benchmark("small").is_fixed
    baselines.run_baselines([find_benchmark("small")], 60, Workspace(checkout, jobs=1))
    owners = cvxbench.load_results(checkout)
    assert find_benchmark("small").is_fixed and set(owners.solver) == {"solvers.lengths"}
    newcomer.mkdir()
    (newcomer / "idle.py").write_text(NOTHING)
    cvxbench.run(newcomer / "idle.py", benchmark="small", root=newcomer, jobs=1)
    ranking = cvxbench.load_ranking("small", newcomer)
    assert (list(ranking["rank"]), list(ranking.published)) == ([1, 2], [True, False])
    assert list(ranking.f1) == pytest.approx([owners.f1.mean(), 0], abs=1e-6)


@pytest.mark.slow
def test_the_owners_records_stay_until_the_revision_is_raised(small, tmp_path, monkeypatch):
    monkeypatch.setattr(baselines, "BUNDLED_NAMES", ("lengths",))

    def regenerate(**changes):
        edit_records(tmp_path, lambda record: record | changes)
        baselines.run_baselines([find_benchmark(small, tmp_path)], 60, Workspace(tmp_path, jobs=1))
        return {(record.source, record.date) for record in read_records(tmp_path)}

    first = regenerate()
    assert regenerate(source="before an edit") == {("before an edit", date) for _, date in first}
    again = regenerate(revision=lengths.REVISION + 1)
    assert again.isdisjoint(first) and {source for source, _ in again} == {source for source, _ in first}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["polygons-painted", "fragments-painted", "scale"])
def test_the_packages_scores_are_those_of_the_committed_results(name, request):
    root, benchmark = request.config.rootpath, find_benchmark(name)
    committed = scores_of(rank_records(benchmark, load_records(root), root, published=False))
    assert published_scores(benchmark) == committed
    paper = {"solvers.greedy", "solvers.crossing_cuts"}
    assert len(committed) >= 2 and (paper <= committed.keys()) == (name == "polygons-painted")


def test_an_entry_that_fails_on_huge_does_not_tie_with_the_leader(request):
    root, benchmark = request.config.rootpath, find_benchmark("scale")
    rows = rank_records(benchmark, [], root).rows
    large, huge = sorted(rows[0].entries, key=lambda board: board.title, reverse=True)
    copy = replace(rows[0], entries={large: rows[0].entries[large]})
    assert huge.title.startswith("huge")
    places = ranks(*([row.scores(metric) for row in (copy, *rows)] for metric in ("f1", "q_pos")))
    assert places[1] == 1 < places[0]


def test_a_pull_request_may_not_change_a_published_benchmark(small, tmp_path):
    def git(*words):
        identity = "-c", "user.name=a", "-c", "user.email=a@example.org"
        subprocess.run(["git", *identity, *words], cwd=tmp_path, check=True, capture_output=True)

    cvxbench.make_benchmark(small, root=tmp_path)
    git("init"), git("add", "leaderboard"), git("commit", "-m", "Publish")
    path = tmp_path / KEPT / "small-v1.json"
    published = json.loads(path.read_text())
    path.with_name("other-v1.json").write_text(json.dumps(published | {"name": "other"}))
    assert cvxbench.reproduce(since="HEAD", root=tmp_path) == []
    for change in (
        lambda: path.write_text(json.dumps(published | {"datasets": published["datasets"][:1]})),
        path.unlink,
        lambda: path.with_name("small-v2.json").write_text(json.dumps(published | {"version": 2})),
    ):
        shutil.rmtree(tmp_path / KEPT), git("checkout", ".")
        change()
        with pytest.raises(CvxbenchError, match="changes the published benchmark small"):
            cvxbench.reproduce(since="HEAD", root=tmp_path)
