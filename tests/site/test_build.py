import json
import shutil
from statistics import fmean

import pytest
from workspaces import contents, edit_records, enter, one_mating, ranking

import cvxbench
from cvxbench import CvxbenchError, Solution
from cvxbench.geometry import area


def build(root, **keywords):
    return cvxbench.build_site(root, jobs=1, **keywords).parent


@pytest.mark.slow
def test_the_table_holds_figures_worked_out_from_the_truth(tiny, tmp_path):
    enter(tmp_path, tiny, "best")
    enter(tmp_path, tiny, "best", options={"w": 7})
    enter(tmp_path, tiny, "poor", one_mating)
    rows = ranking(build(tmp_path))
    assert [(name, row["rank"], row["rank_note"]) for name, row in rows.items()] == [
        ("true matings", "", ""),
        ("best", "1", "tied"),
        ("best w=7", "1", "tied"),
        ("poor", "3", ""),
        ("one piece", "", ""),
    ]
    ids = [entry.id for entry in tiny.manifest.puzzles if entry.level == "1%"]
    poor, matings = rows["poor"], [len(tiny.truth(id).matings) for id in ids]
    assert float(poor["f1"]) == pytest.approx(fmean(2 / (1 + count) for count in matings))
    assert float(poor["f1_low"]) < float(poor["f1"]) < float(poor["f1_high"])
    assert (poor["precision"], poor["perfect"], poor["seconds"]) == ("1.0", "0.0", "0.25")
    assert (rows["best"]["perfect"], rows["best"]["limits"]) == ("1.0", "30 s, 4 GB")
    areas = [[area(piece.vertices) for piece in tiny.puzzle(id).pieces] for id in ids]
    assert float(rows["one piece"]["q_pos"]) == pytest.approx(fmean(max(a) / sum(a) for a in areas))
    assert 0.9 < float(rows["true matings"]["q_pos"]) < 1


@pytest.mark.slow
def test_edited_records_and_caches_change_no_byte_but_an_edited_solution_counts(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "cache"))
    enter(tmp_path, tiny, "poor", one_mating)
    before = contents(build(tmp_path))
    edit_records(tmp_path, lambda r: r | {"f1": 1, "q_pos": 1, "level": "9%", "xi": 0.09, "pieces": 999})
    for path in (tmp_path / "cache" / "site").iterdir():
        path.write_bytes(path.read_bytes().replace(b"0.", b"1."))
    assert contents(cvxbench.build_site(tmp_path, out=tmp_path / "other", jobs=2).parent) == before
    edit_records(tmp_path, lambda r: r | {"solution": r["solution"] | {"matings": []}})
    assert ranking(build(tmp_path))["poor"]["f1"] == "0.0"


def test_whatever_is_not_a_valid_solution_scores_zero_and_stays_in(tiny, tmp_path):
    enter(tmp_path, tiny, "none", solution=None)
    enter(tmp_path, tiny, "short", lambda truth: Solution(truth.poses[1:], truth.matings))
    enter(tmp_path, tiny, "late", status="timeout")
    enter(tmp_path, tiny, "wild", lambda truth: Solution([(1e300, 1e308, -1e308)] * len(truth.poses)))
    enter(tmp_path, tiny, "slow", seconds=1e308)
    rows = ranking(build(tmp_path))
    for name in ("none", "short", "late"):
        assert [rows[name][key] for key in ("rank", "f1", "q_pos", "failures")] == ["2", "0.0", "0.0", "8"]
    assert rows["wild"]["failures"] == "0"


def test_marked_entries_are_not_ranked(tiny, tmp_path):
    enter(tmp_path, tiny, "poor", one_mating)
    enter(tmp_path, tiny, "partial", skip=2)
    enter(tmp_path, tiny, "boast", kind="self-reported")
    enter(tmp_path, tiny, "stray", digest="f" * 64)
    site = build(tmp_path)
    rows = ranking(site)
    assert (rows["poor"]["rank"], rows["partial"]["rank"], rows["boast"]["rank"]) == ("1", "", "")
    assert rows["partial"]["solver_note"] == "incomplete: 14 of 16"
    assert float(rows["partial"]["f1"]) == pytest.approx(7 / 8)
    assert rows["boast"]["solver_note"] == "self-reported"
    assert "stray" not in rows
    assert '<b>stray</b> <span class="mark">another digest' in (site / "datasets/tiny/index.html").read_text()


def test_two_entries_that_read_alike_do_not_fill_each_others_gaps(tiny, tmp_path):
    enter(tmp_path, tiny, "twin", one_mating, options={"w": 7})
    enter(tmp_path, tiny, "twin w=7", skip=2)
    row = ranking(build(tmp_path))["twin w=7"]
    assert (row["rank"], row["solver_note"]) == ("", "shared name")


def test_only_the_latest_of_repeated_records_counts(tiny, tmp_path):
    enter(tmp_path, tiny, "again", one_mating, date="2026-02")
    once = ranking(build(tmp_path))
    enter(tmp_path, tiny, "again", one_mating, date="2026-02")
    enter(tmp_path, tiny, "again", date="2026-01")
    assert ranking(build(tmp_path)) == once


def test_a_row_names_a_better_ranked_entry_that_the_test_cannot_separate_from_it(tiny, tmp_path):
    ids = [info.id for info in tiny.manifest.puzzles if info.level == "1%"]

    def misses(count):
        """One mating too few on so many puzzles of the level."""
        hit = [tiny.truth(id).matings for id in ids[:count]]
        return lambda truth: Solution(truth.poses, truth.matings[truth.matings in hit :])

    enter(tmp_path, tiny, "a")
    enter(tmp_path, tiny, "b", misses(5))  # five losses to a: p = 2 / 32
    enter(tmp_path, tiny, "c", misses(8))  # eight to a: p = 2 / 256; but only three to b
    rows = ranking(build(tmp_path))
    assert [(rows[name]["rank"], rows[name]["solver_note"]) for name in "abc"] == [
        ("1", ""),
        ("1", ""),
        ("2", "not separable from b"),
    ]


def test_a_row_counts_its_failures_and_what_was_cut_short(tiny, tmp_path):
    enter(tmp_path, tiny, "hurried", cut_short="clock")
    enter(tmp_path, tiny, "hurried", skip=12, status="timeout", date="2026")
    row = ranking(build(tmp_path))["hurried"]
    assert (row["failures"], row["failures_note"], row["seconds_note"]) == ("2", "2 timeout", "6 cut short")
    assert float(row["f1"]) == pytest.approx(6 / 8)


def test_a_newcomers_dataset_comes_before_those_that_are_not_on_disk(tiny, tmp_path):
    enter(tmp_path, tiny, "best", f1=0.0)
    shutil.rmtree(tmp_path / "datasets")
    own = cvxbench.make_dataset(images="none", count=1, xi=0.0025, name="yours", root=tmp_path)
    enter(tmp_path, own, "best", one_mating, timeout=45)
    site = build(tmp_path)
    before, after = (site / "index.html").read_text().split('class="card"')[1:]
    assert ">yours<" in before and ">tiny<" not in before and "not re-checked" not in before
    assert ">tiny<" in after and "cvxbench run solvers.mine --dataset yours --timeout 45" in after
    assert "paper&#39;s setting" in before and "paper&#39;s setting" not in after
    worst = json.loads((site / "solvers/tables/worst-best.json").read_text())["rows"]
    assert [row["dataset"] for row in worst] == ["yours"]
    assert ranking(site, "yours", "0.25%")["best"]["f1_low"] == ""


def test_a_cache_that_cannot_be_written_costs_only_time(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("CVXBENCH_CACHE", str(tiny.folder / "manifest.json"))
    enter(tmp_path, tiny, "best")
    assert ranking(build(tmp_path))["best"]["f1"] == "1.0"


def test_records_of_unknown_puzzles_get_a_warning(tiny, tmp_path, cli):
    enter(tmp_path, tiny, "lost", puzzle="elsewhere")
    assert "'lost' has records of puzzles that are not in tiny" in cli("leaderboard").stderr


def test_versions_are_ranked_apart(tiny, tmp_path):
    enter(tmp_path, tiny, "old")
    newer = cvxbench.make_dataset(images="none", count=1, xi=0.01, name="tiny", root=tmp_path)
    enter(tmp_path, newer, "new")
    site = build(tmp_path)
    assert "old" not in ranking(site) and ranking(site, "tiny@1")["old"]["rank"] == "1"
    shutil.rmtree(tiny.folder)
    old = ranking(build(tmp_path), "tiny@1")["old"]
    assert (old["rank"], old["solver_note"]) == ("", "another digest, not re-checked")


@pytest.mark.slow
def test_an_absent_dataset_is_marked_until_it_is_rebuilt(tiny, tmp_path, cli):
    enter(tmp_path, tiny, "best")
    enter(tmp_path, tiny, "absurd", f1=7.0)
    enter(tmp_path, tiny, "unscored", f1=None)
    checked = contents(build(tmp_path))
    shutil.rmtree(tmp_path / "datasets")
    site = build(tmp_path)
    rows = ranking(site)
    assert (rows["best"]["f1"], rows["best"]["solver_note"]) == ("0.5", "not re-checked")
    assert (rows["absurd"]["f1"], rows["unscored"]["f1"], rows["unscored"]["rank"]) == ("0.0", "", "")
    command = f"cvxbench make-dataset --from leaderboard/manifests/{tiny.manifest.digest}.json"
    assert command in (site / "datasets/tiny/index.html").read_text()
    assert not (site / "datasets/tiny/puzzles").exists()
    assert "tiny@1" in cli("rebuild").stdout
    assert "index.html" in cli("leaderboard").stdout
    assert contents(site) == checked


def test_a_secret_dataset_gets_tables_only(tmp_path):
    secret = cvxbench.make_dataset(
        images="painted", count=1, xi=0.01, size=200, secret=True, name="tiny", root=tmp_path
    )
    enter(tmp_path, secret, "best")
    site = build(tmp_path)
    assert ranking(site)["best"]["f1"] == "1.0"
    assert all(name.startswith(("index.html", "tables/")) for name in contents(site / "datasets/tiny"))
    everything = b"".join(contents(site).values())
    for hidden in (str(secret.manifest.recipe.seed), secret.manifest.puzzles[0].picture.title, "--from"):
        assert hidden.encode() not in everything


def test_reported_figures_stand_beside_their_own_suite_and_level(tiny, tmp_path):
    enter(tmp_path, tiny, "best")
    enter(
        tmp_path,
        cvxbench.make_dataset("cc", images="none", count=1, xi=0.01, name="cc", root=tmp_path),
        "best",
    )
    site = build(tmp_path)
    paper = ranking(site, level="0.25%")["Ohayon et al."]
    assert [paper[key] for key in ("rank", "precision", "recall", "f1")] == ["", "0.7811", "0.6273", "0.6923"]
    assert "other puzzles" in paper["solver_note"]
    assert ranking(site, "cc")["Harel et al."]["q_pos"] == "0.5235"


def test_a_damaged_truth_is_named(tiny, tmp_path, caplog):
    enter(tmp_path, tiny, "best")
    build(tmp_path)
    path = next((tiny.folder / "truth").iterdir())
    path.write_text(json.dumps(json.loads(path.read_text()) | {"matings": []}))
    assert not (build(tmp_path) / "datasets" / "tiny").exists()
    assert f"{path.name} has changed" in caplog.text


def test_right_matings_with_no_placement_do_not_share_first_place(tiny, tmp_path):
    enter(tmp_path, tiny, "placed")
    enter(tmp_path, tiny, "heap", lambda truth: Solution([(0, 0, 0)] * len(truth.poses), truth.matings))
    rows = ranking(build(tmp_path))
    assert [(rows[name]["f1"], rows[name]["rank"]) for name in ("placed", "heap")] == [
        ("1.0", "1"),
        ("1.0", "2"),
    ]


def test_an_interrupted_run_does_not_replace_a_complete_one(tiny, tmp_path):
    enter(tmp_path, tiny, "best")
    enter(tmp_path, tiny, "best", one_mating, skip=3, timeout=9, turn=1)
    row = ranking(build(tmp_path))["best"]
    assert (row["rank"], row["f1"], row["limits"]) == ("1", "1.0", "30 s, 4 GB")
    enter(tmp_path, tiny, "best", one_mating, timeout=9, turn=1)
    assert ranking(build(tmp_path))["best"]["limits"] == "9 s, 4 GB"


@pytest.mark.parametrize(
    ("generator", "images", "warned"), [(1, "painted", 1), (1, "none", 0), (2, "painted", 0)]
)
def test_pictures_of_generator_1_carry_a_warning(tmp_path, generator, images, warned):
    made = cvxbench.make_dataset(
        images=images, count=1, xi=0, size=99, generator=generator, name="d", root=tmp_path
    )
    enter(tmp_path, made, "best")
    site = build(tmp_path)
    assert (site / "datasets/d/index.html").read_text().count("their pixels leak") == warned
    assert (site / "index.html").read_text().count("leaks rotations") == warned


def test_the_greedy_row_says_that_it_is_ours(tiny, tmp_path):
    enter(tmp_path, tiny, "solvers.greedy", description="The solver of Ohayon, Shahar and Ben-Shahar")
    note = ranking(build(tmp_path))["solvers.greedy"]["solver_note"]
    assert note == "our re-implementation, with classical extrapolation"


def test_an_empty_workspace_gets_a_front_page_and_a_hint(tmp_path, cli):
    assert "no results" in cli("leaderboard").stderr
    assert "no results" in (tmp_path / "leaderboard/site/index.html").read_text()
    for call in (cvxbench.build_site, cvxbench.rebuild_datasets, cvxbench.reproduce):
        with pytest.raises(CvxbenchError, match="no workspace"):
            call(root=tmp_path / "absent")
