"""What release 1.1.0 stores and 1.0.0 did not. Every later release must read it: never make it anew.

The files are still of format 1. Each dataset was made with `--images painted --xi 0.03 --size 96`, and:

    tiles    --count 2 --pieces 5-7
    dig      --suite excavation --count 2 --pieces 4 --lost 25% --foreign 25%
    cup      --suite fragments --count 1 --pieces 2 --secret
    duel     --count 1 --pieces 5 --secret

`found` was imported from four cut-outs of painted pictures, in DAFNE's format. The archives are from `pack`,
and `found-v1-repair` is from `export`. `entrant` is the workspace of someone who ran solvers on the two
contests, less its datasets. The entry `team` is those answers, as the organiser scored them.
"""

import shutil

import numpy as np
import pytest
from stored_files import (
    assert_manifest_is_whole,
    assert_rebuilds,
    assert_records_are_whole,
    assert_same_pieces,
    assert_scores_as_stored,
    copy_workspace,
    stored_records,
)
from workspaces import ranking

import cvxbench

# The start of each one's digest, its family, and each puzzle's pieces and foreign pieces.
DATASETS = {
    "tiles": ("ce8eba00cf7f3627", "convex", [(5, 0), (7, 0)]),
    "dig": ("3adc6b4720b72f5a", "fragments", [(4, 1), (4, 1)]),
    "found": ("73cb1d301ae40729", "fragments", [(4, 1)]),
    "cup": ("3ae9b1293daab317", "fragments", [(2, 0)]),
    "duel": ("05e574cc9e5bfd92", "convex", [(5, 0)]),
}
CONTESTS = ["cup", "duel"]


@pytest.fixture
def root(tmp_path):
    return copy_workspace("release1.1", tmp_path)


@pytest.mark.parametrize("name", DATASETS)
def test_a_dataset_opens_whole_and_verifies(root, name):
    dataset, (digest, family, counts) = cvxbench.load_dataset(f"{name}@1", root), DATASETS[name]
    assert_manifest_is_whole(dataset)
    assert (dataset.manifest.digest[:16], cvxbench.verify_dataset(dataset)) == (digest, [])
    assert [(len(puzzle.pieces), list(truth.poses).count(None)) for puzzle, truth in dataset] == counts
    for puzzle, truth in dataset:
        best = cvxbench.score(puzzle, truth, truth)
        assert (puzzle.family, puzzle.has_pictures) == (family, True)
        assert (best.f1, best.q_pos) == pytest.approx((1, 1))


@pytest.mark.parametrize("name", ["tiles", "dig", "found"])
def test_an_archive_holds_the_same_dataset(root, tmp_path, name):
    imported = cvxbench.import_dataset(root / f"{name}-v1.zip", root=tmp_path)
    assert imported.manifest == cvxbench.load_dataset(name, root).manifest


@pytest.mark.parametrize("name", ["tiles", "dig", *CONTESTS])
def test_a_manifest_rebuilds_the_same_outlines_and_pictures(root, tmp_path, name):
    stored = cvxbench.load_dataset(name, root)
    kept = root / "leaderboard" / "manifests" / f"{stored.manifest.digest}.json"
    assert_rebuilds(stored, stored.folder if name in CONTESTS else kept, tmp_path)


def test_an_export_of_fragments_comes_back_exactly(root, tmp_path):
    ((puzzle, truth),) = cvxbench.load_dataset("found", root)
    ((again, its_truth),) = cvxbench.import_dataset(root / "found-v1-repair", root=tmp_path)
    assert_same_pieces(puzzle, again)
    assert list(its_truth.poses) == [pose and pytest.approx(pose) for pose in truth.poses]


@pytest.mark.parametrize("name", CONTESTS)
def test_a_contest_opens_for_an_entrant_and_its_answers_score_as_they_did(root, name):
    private = cvxbench.load_dataset(name, root)
    public = cvxbench.import_dataset(root / f"{name}-v1-contest.zip", root=root / "entrant")
    (id,) = (info.id for info in public.manifest.puzzles)
    assert (public.manifest.digest, public.has_truth) == (private.manifest.digest, False)
    assert_same_pieces(private.puzzle(id), public.puzzle(id))
    (stored,) = (record for record in stored_records(root) if record["dataset"] == name)
    again = cvxbench.score_answers(root / "entrant" / "answers" / f"{name}-v1", name, name="again", root=root)
    assert (again.f1[0], again.q_pos[0]) == pytest.approx((stored["f1"], stored["q_pos"]))


def test_an_entrants_records_open_whole_without_scores(root, caplog):
    assert_records_are_whole(root / "entrant")
    assert list(cvxbench.load_results(root / "entrant").f1.isna()) == [True, True] and not caplog.messages


def test_the_results_open_whole_and_score_as_stored(root, caplog):
    stored = stored_records(root)
    assert_records_are_whole(root)
    assert sorted(record["status"] for record in stored) == ["error"] + ["ok"] * 9 and not caplog.messages
    assert all(any(record.get(new) for record in stored) for new in ("q_pos_anchor", "cpu_seconds", "origin"))
    for record in stored:
        if record["status"] == "ok":
            assert_scores_as_stored(record, cvxbench.load_dataset(record["dataset"], root))


@pytest.mark.parametrize("with_datasets", [True, False])
def test_a_site_is_built_from_them(root, caplog, with_datasets):
    if not with_datasets:
        shutil.rmtree(root / "datasets")
    caplog.set_level("INFO")
    site, stored = cvxbench.build_site(root, jobs=1).parent, stored_records(root)
    assert ("not re-checked" not in caplog.text) == with_datasets
    for name, level, solver, score in [
        ("tiles", "3%", "solvers.lengths", "f1"),
        ("dig", "3%", "rough", "q_pos_anchor"),
        ("found", "imported", "solvers.best_seam", "f1"),
        ("cup", "3%", "team", "q_pos"),
    ]:
        mean = np.mean([r[score] for r in stored if (r["dataset"], r["solver"]) == (name, solver)])
        assert 0 < mean == pytest.approx(float(ranking(site, name, level)[solver][score]), abs=1e-3)
