"""What release 1.2.0 stores and 1.1.0 did not. Every later release must read it: never make it anew.

The files are still of format 1. All pictures are painted.

    tiles    generator 3: --images painted --xi 0.03 --size 96 --count 2 --pieces 5-7
    dig      generator 3, by the recipe in walls.toml
    found    the pictures in `tray`, imported in RePAIR's format: restricted, and with their origins

`walls` is a benchmark of the last two. `tables` is the answer of solvers.seams from `export --entry`, which
was scored as `team`. `result` is from `solve` on `tray`, less its drawings. `verdicts.csv` is its list of
candidates after one "no" and one "yes".
"""

import shutil

import pytest
from stored_files import (
    assert_manifest_is_whole,
    assert_rebuilds,
    assert_records_are_whole,
    assert_scores_as_stored,
    copy_workspace,
    stored_records,
)

import cvxbench
from cvxbench.verdicts import JoinGauge

DIGESTS = {"tiles": "2940a2835155fc64", "dig": "2650c3de7f687e8c", "found": "2382932acad4c1dc"}


@pytest.fixture
def root(tmp_path):
    return copy_workspace("release1.2", tmp_path)


@pytest.mark.parametrize("name", DIGESTS)
def test_a_dataset_opens_whole_and_verifies(root, name):
    dataset = cvxbench.load_dataset(f"{name}@1", root)
    assert_manifest_is_whole(dataset)
    assert (dataset.manifest.digest[:16], cvxbench.verify_dataset(dataset)) == (DIGESTS[name], [])
    assert bool(dataset.manifest.restricted) == (name == "found")


@pytest.mark.parametrize("name", ["dig", "found"])
def test_an_archive_holds_the_same_dataset(root, tmp_path, name):
    imported = cvxbench.import_dataset(root / f"{name}-v1.zip", root=tmp_path)
    assert imported.manifest == cvxbench.load_dataset(name, root).manifest


@pytest.mark.parametrize("name", ["tiles", "dig"])
def test_a_manifest_rebuilds_the_same_outlines_and_pictures(root, tmp_path, name):
    stored = cvxbench.load_dataset(name, root)
    kept = root / "leaderboard" / "manifests" / f"{stored.manifest.digest}.json"
    assert_rebuilds(stored, kept, tmp_path)


def test_the_results_open_whole_and_score_as_stored(root, caplog):
    stored = stored_records(root)
    assert_records_are_whole(root)
    assert [record["status"] for record in stored] == ["ok"] * 9 and not caplog.messages
    assert all(any(record.get(new) for record in stored) for new in ("rotation_error", "join_ap"))
    for record in stored:
        assert_scores_as_stored(record, cvxbench.load_dataset(record["dataset"], root))


@pytest.mark.parametrize("with_datasets", [True, False])
def test_a_benchmark_is_found_by_its_name_and_ranks_as_it_did(root, with_datasets):
    if not with_datasets:
        shutil.rmtree(root / "datasets")
    means = cvxbench.load_ranking("walls@1", root).set_index("entry").f1
    assert (means["solvers.seams"], means["solvers.best_seam"]) == pytest.approx((0.75, 0.5))
    assert (cvxbench.build_site(root, jobs=1).parent / "tables" / "benchmark-walls.csv").is_file()


def test_the_origins_of_an_import_still_place_its_tables(root):
    (stored,) = (record for record in stored_records(root) if record["solver"] == "team")
    again = cvxbench.score_answers(root / "tables", "found", name="again", root=root)
    assert (again.f1[0], again.q_pos_anchor[0]) == pytest.approx((1, stored["q_pos_anchor"]))


def test_a_persons_verdicts_and_masks_stay_in_force(root):
    solved = cvxbench.solve(
        "solvers.seams", root / "tray", out=root / "result", verdicts=root / "verdicts.csv"
    )
    no, yes = sorted(solved.verdicts, key=lambda verdict: verdict.accepted)
    assert [(*sorted(v[:2]), v.accepted) for v in (no, yes)] == [(0, 3, False), (0, 1, True)]
    gauge, poses = JoinGauge(solved.puzzle), solved.solution.poses
    assert gauge.error(yes[:5], poses) < 1 < gauge.error(no[:5], poses)
