"""Checks that the files of an earlier release, in fixtures/, are read whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import cvxbench

SCORES = ["precision", "recall", "f1", "q_pos", "q_pos_fit", "q_pos_anchor"]
SCORER_3 = ["rotation_error", "translation_error", "join_ap", "recall_at_5"]


def copy_workspace(name, folder):
    return shutil.copytree(Path(__file__).parent / "fixtures" / name, folder / "workspace")


def stored_records(root):
    paths = sorted(root.glob("leaderboard/results/**/*.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_text().splitlines()]


def assert_nothing_dropped(read, stored):
    """Later releases may add fields."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_nothing_dropped(read[key], value)
    elif isinstance(stored, list):
        for one, other in zip(read, stored, strict=True):
            assert_nothing_dropped(one, other)
    else:
        assert read == stored


def assert_manifest_is_whole(dataset):
    stored = json.loads((dataset.folder / "manifest.json").read_text("utf-8"))
    assert_nothing_dropped(dataset.manifest.model_dump(mode="json"), stored)


def assert_same_pieces(puzzle, other, levels=0):
    """The pixels may differ by a mean of `levels`."""
    for piece, again in zip(puzzle.pieces, other.pieces, strict=True):
        assert again.vertices == pytest.approx(piece.vertices)
        assert np.abs(again.image.astype(int) - piece.image).mean() <= levels


def assert_rebuilds(stored, source, root):
    rebuilt = cvxbench.rebuild_dataset(source, root=root)
    assert (rebuilt.label, rebuilt.manifest.digest) == (stored.label, stored.manifest.digest)
    for (puzzle, _), (again, _) in zip(stored, rebuilt, strict=True):
        assert_same_pieces(puzzle, again, levels=1)  # Another build of OpenCV may round differently.


def assert_records_are_whole(root):
    key = ["solver", "dataset", "puzzle"]
    rows, stored = (
        cvxbench.load_results(root, solutions=True).set_index(key, drop=False),
        stored_records(root),
    )
    assert len(rows) == len(stored)
    for record in stored:
        stated = {name: value for name, value in record.items() if value is not None}
        del stated["format"], stated["turn"]
        assert_nothing_dropped(rows.loc[tuple(record[name] for name in key)], stated)


def assert_scores_as_stored(record, dataset):
    id, solution = record["puzzle"], record["solution"]
    answer = cvxbench.Solution(solution["poses"], solution["matings"], candidates=solution.get("candidates"))
    again = cvxbench.score(dataset.puzzle(id), answer, dataset.truth(id))
    names = SCORES + [name for name in SCORER_3 if name in record]
    assert [getattr(again, name) for name in names] == pytest.approx([record.get(name) for name in names])
