import json

import pytest

from cvxbench import CvxbenchError
from cvxbench.store.formats import read_puzzle, read_solution

TRIANGLE = [[0, 0], [4, 0], [4, 3]]
PUZZLE = {"format": 1, "family": "cc", "epsilon": 0.5, "pieces": [{"vertices": TRIANGLE, "image": None}]}


@pytest.mark.parametrize(
    "saved",
    [
        json.dumps(PUZZLE).encode("utf-8-sig"),
        json.dumps(PUZZLE, indent=1).replace("\n", "\r\n").encode("utf-16"),
        json.dumps(PUZZLE).upper().replace("NULL", "null").encode(),
        json.dumps(PUZZLE | {"note": "", "pieces": [{"vertices": [*TRIANGLE, [0, 0]]}]}).encode(),
    ],
)
def test_a_puzzle_reads_however_it_was_saved(tmp_path, saved):
    (tmp_path / "puzzle.json").write_bytes(saved)
    puzzle = read_puzzle(tmp_path)
    assert (puzzle.family, puzzle.epsilon, puzzle.pieces[0].vertices.tolist()) == ("cc", 0.5, TRIANGLE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "upgrade"),
        ({"epsilon": -1}, "epsilon"),
        ({"family": "round"}, "family"),
        ({"pieces": [{"vertices": TRIANGLE[::-1]}]}, "reverse its vertices"),
        ({"pieces": [{"vertices": TRIANGLE * 400}]}, "at most 1000"),
        ({"pieces": [{"vertices": TRIANGLE, "image": "../0.png"}]}, "same folder"),
    ],
)
def test_a_bad_puzzle_is_named(tmp_path, change, message):
    (tmp_path / "puzzle.json").write_text(json.dumps(PUZZLE | change))
    with pytest.raises(CvxbenchError, match=rf"puzzle\.json.*{message}"):
        read_puzzle(tmp_path)


def test_matings_under_another_letter_case_are_not_lost(tmp_path):
    (tmp_path / "a.json").write_text('{"Poses": [null, null], "Matings": [[0, 1, 1, 2]]}')
    assert read_solution(tmp_path / "a.json").matings == [[0, 1, 1, 2]]
