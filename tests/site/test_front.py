"""The front page: the overall tables, and the open and solved levels."""

import csv
import json
import re
import shutil

import pytest
from workspaces import HOSTILE, edit_records, enter, one_mating, ranking

import cvxbench


@pytest.fixture
def other(tmp_path):
    """Two puzzles at one level, beside `tiny`."""
    return cvxbench.make_dataset(
        images="none", count=2, pieces=6, xi=0.01, seed=2, name="other", root=tmp_path
    )


def build(root):
    return cvxbench.build_site(root, jobs=1).parent


def overall(site, track="polygons"):
    with (site / f"tables/overall-{track}.csv").open(encoding="utf-8", newline="") as file:
        return {row["solver"]: row for row in csv.DictReader(file)}


def caption(site):
    return json.loads((site / "tables/overall-polygons.json").read_text())["caption"]


def levels(site):
    """Each level's dataset, ξ, state and leading F1, in the order of the page."""
    pattern = r'<dt><a href="datasets/(\w+)/[^>]+>ξ = (\S+)</a> <span class="state">(\w+)</span></dt>'
    pattern += r"\s*<dd>\s*(?:<b>([\d.]+))?"
    return re.findall(pattern, (site / "index.html").read_text("utf-8"))


@pytest.mark.slow
def test_the_mean_counts_failures_and_every_download_says_what_it_covers(tiny, other, tmp_path, cli):
    enter(tmp_path, tiny, "a")
    enter(tmp_path, tiny, "a", skip=12, status="timeout", date="2026")  # 4 of 16
    enter(tmp_path, other, "a")
    enter(tmp_path, other, "a", skip=1, status="error", date="2026")  # 1 of 2
    printed = cli("leaderboard", "--jobs", 1).stdout
    site = tmp_path / "leaderboard/site"
    row = overall(site)["a"]
    assert [row[key] for key in ("rank", "f1", "f1 (tiny)", "f1 (other)")] == ["1", "0.625", "0.75", "0.5"]
    assert float(row["f1_low"]) < 0.625 < float(row["f1_high"]) and row["f1 (tiny)_note"] == "4 failed"
    assert row["mean_of"] == f"other@1 {other.manifest.digest[:12]}; tiny@1 {tiny.manifest.digest[:12]}"
    files = [site / name for name in ("index.html", "tables/overall-polygons.tex")]
    for text in (printed, *(path.read_text("utf-8") for path in files)):
        assert "62.5" in text and "2 datasets with equal weight: other@1, tiny@1" in text


def test_whatever_keeps_an_entry_from_a_rank_on_one_dataset_does_so_overall(tiny, other, tmp_path):
    for name in ("partial", "boast", "skipper"):
        enter(tmp_path, tiny, name)
    enter(tmp_path, other, "partial", skip=1)
    enter(tmp_path, other, "boast", kind="self-reported")
    enter(tmp_path, tiny, "twin", options={"w": 7})
    enter(tmp_path, other, "twin w=7")
    enter(tmp_path, tiny, "poor", status="error")
    enter(tmp_path, other, "poor", status="error", source="edited", timeout=99)
    site = build(tmp_path)
    assert {name: (row["rank"], row["f1"], row["solver_note"]) for name, row in overall(site).items()} == {
        "poor": ("1", "0.0", "code differs between datasets"),
        "boast": ("", "1.0", "self-reported"),
        "twin w=7": ("", "1.0", "shared name"),
        "partial": ("", "", "incomplete"),
        "skipper": ("", "", "skipped other"),
    }
    assert caption(site).endswith("limits differ on other")


def test_figures_that_are_copied_from_records_are_marked_with_their_scorer(tiny, other, tmp_path):
    for dataset in (tiny, other):
        enter(tmp_path, dataset, "a", scorer=1)
    assert overall(build(tmp_path))["a"]["solver_note"] == ""
    shutil.rmtree(other.folder)
    site = build(tmp_path)
    row = overall(site)["a"]
    assert (row["rank"], row["f1"], row["solver_note"]) == (
        "1",
        "0.75",
        "not re-checked on 1 dataset, scorer 1",
    )
    assert ranking(site, "other")["a"]["solver_note"] == "not re-checked, scorer 1"


def test_a_damaged_dataset_leaves_the_mean_and_the_caption_says_so(tiny, other, tmp_path):
    for dataset in (tiny, other):
        enter(tmp_path, dataset, "a")
    next((other.folder / "truth").iterdir()).write_text("{}")
    assert caption(build(tmp_path)).endswith("1 dataset: tiny@1. Left out for damaged data: other@1")


@pytest.mark.slow
def test_tracks_and_earlier_versions_stay_apart_and_a_trial_is_outside_the_mean(tiny, other, tmp_path, cli):
    def make(name, suite="paper"):
        small = {"images": "painted", "count": 1, "pieces": 5, "size": 200, "xi": 0.01}
        return cvxbench.make_dataset(suite, name=name, root=tmp_path, **small)

    enter(tmp_path, tiny, "old")
    for dataset in (make("tiny"), other, make("wall", "fragments")):
        enter(tmp_path, dataset, "a")
    enter(tmp_path, make("trial", "worn"), "mine")
    printed, site = cli("leaderboard", "--jobs", 1).stdout, tmp_path / "leaderboard/site"
    assert re.findall(r"F1 on \S+", printed) == ["F1 on trial"] and re.search(
        r"mine .* 100\.0 +skipped", printed
    )
    rows = overall(site)
    assert [(name, row["rank"], row["f1 (trial)"]) for name, row in rows.items()] == [
        ("a", "1", ""),
        ("mine", "", "1.0"),
    ]
    assert re.findall(r"\w+@\d", rows["a"]["mean_of"]) == ["other@1", "tiny@2"]
    page = (site / "index.html").read_text("utf-8")
    assert "trial <small>not in the mean" in page
    runs = re.findall(r"cvxbench run solvers.mine (.*)", page)
    assert [re.findall(r"--dataset (\w+)", run) for run in runs] == [["other", "tiny"], ["wall"]]
    assert overall(site, "fragments")["a"]["mean_of"].startswith("wall@1")


def test_open_levels_come_first_and_only_a_ranked_entry_solves_one(tiny, other, tmp_path):
    enter(tmp_path, tiny, "a")
    enter(tmp_path, other, "boast", kind="self-reported", f1=1.0)
    shutil.rmtree(tmp_path / "datasets")
    claims = {("a", "0.25%"): 0.99, ("a", "1%"): 0.98999}
    edit_records(tmp_path, lambda r: r | {"f1": claims.get((r["solver"], r["level"]), r["f1"])})
    site = build(tmp_path)
    assert levels(site) == [
        ("tiny", "1%", "open", "98.99"),
        ("other", "1%", "open", ""),
        ("tiny", "0.25%", "solved", "99.0"),
    ]
    assert "2 of 3 levels open" in (site / "index.html").read_text("utf-8")


def test_a_name_stays_text_on_the_page_in_downloads_and_in_the_terminal(other, tmp_path, cli):
    enter(tmp_path, other, HOSTILE + "\x1b[2J", one_mating)
    assert "\x1b" not in cli("leaderboard", "--jobs", 1).stdout
    site = tmp_path / "leaderboard/site"
    assert "<img src=x" not in (site / "index.html").read_text("utf-8")
    assert r"\input" not in (site / "tables/overall-polygons.tex").read_text("utf-8")
    assert next(iter(overall(site))).startswith("'=")
