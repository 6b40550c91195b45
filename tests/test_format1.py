"""Files of format 1, as release 1.0.0 wrote them. Every later release must read them: never make them anew.

They came from these commands:

    cvxbench make-dataset --images painted --count 2 --pieces 5-7 --xi 0.0025 --xi 0.03 --size 64 --name tiny
    cvxbench pack tiny
    cvxbench run solvers.lengths
"""

import pytest
from stored_files import (
    assert_manifest_is_whole,
    assert_records_are_whole,
    assert_scores_as_stored,
    copy_workspace,
    stored_records,
)

import cvxbench

DIGEST = "19750cbc7ba4d81410ab6329d8f612684337b59092ac5c8477ee0b5cac2d992b"


@pytest.fixture
def root(tmp_path):
    return copy_workspace("format1", tmp_path)


def test_the_dataset_opens_whole_and_verifies(root):
    dataset = cvxbench.load_dataset("tiny@1", root)
    assert_manifest_is_whole(dataset)
    assert (dataset.manifest.digest, cvxbench.verify_dataset(dataset)) == (DIGEST, [])
    assert [len(puzzle.pieces) for puzzle, _ in dataset] == [5, 5, 7, 7]
    for puzzle, truth in dataset:
        assert puzzle.has_pictures and len(truth.clean) == len(puzzle.pieces)
        assert cvxbench.score(puzzle, truth, truth).q_pos == pytest.approx(1)


def test_the_archive_holds_the_same_dataset(root, tmp_path):
    imported = cvxbench.import_dataset(root / "tiny-v1.zip", root=tmp_path)
    assert imported.manifest == cvxbench.load_dataset("tiny", root).manifest


def test_the_kept_manifest_rebuilds_it(root, tmp_path):
    rebuilt = cvxbench.rebuild_dataset(root / "leaderboard" / "manifests" / f"{DIGEST}.json", root=tmp_path)
    assert (rebuilt.label, rebuilt.manifest.digest) == ("tiny@1", DIGEST)


def test_the_results_open_whole_and_score_as_stored(root, caplog):
    dataset, stored = cvxbench.load_dataset("tiny", root), stored_records(root)
    assert_records_are_whole(root)
    assert len(stored) == 4 and not caplog.messages
    assert all(0 < record[name] < 1 for record in stored for name in ("f1", "q_pos"))
    for record in stored:
        assert_scores_as_stored(record, dataset)


def test_a_site_is_built_from_them(root, caplog):
    caplog.set_level("INFO")
    front = cvxbench.build_site(root, jobs=1)
    pages = "".join(path.read_text(encoding="utf-8") for path in front.parent.rglob("*.html"))
    worn = [record["f1"] for record in stored_records(root) if record["level"] == "3%"]
    assert "solvers.lengths" in front.read_text(encoding="utf-8")
    assert f">{100 * sum(worn) / 2:.1f}<" in pages
    assert "not re-checked" not in caplog.text
