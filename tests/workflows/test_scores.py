"""Candidates and the errors of pose, from each kind of entry to records, frames, pages and downloads."""

import json
import re
import shutil
import sys

import pytest
import slow_scores as slow
from workspaces import edit_records, enter, ranking

import cvxbench
from cvxbench import Solution
from cvxbench.geometry import compose, invert
from cvxbench.store.formats import solution_to_json, write_solution

NEW = ["rotation_error", "translation_error", "join_ap", "recall_at_5"]


@pytest.fixture
def dig(tmp_path):
    return cvxbench.make_dataset(
        "excavation", images="none", count=2, pieces=6, xi=0.03, name="dig", root=tmp_path
    )


def listing(puzzle, truth):
    """The truth, with a wrong candidate and then one right one. That gives an AP of 1 / 2 over the pairs."""
    pairs = slow.neighbours([piece.vertices for piece in puzzle.pieces], truth.poses)
    (p, q), *_ = pairs
    right = (p, q, *compose(invert(truth.poses[p]), truth.poses[q]), 0.5)
    return Solution(truth.poses, candidates=[right, (p, q, 0, 1e4, 0, 0.9)]), len(pairs)


def headers(page):
    """The titles of the first table, and those of the one behind it."""
    heads = re.findall(r"<thead>(.*?)</thead>", page.read_text("utf-8"), re.S)[:2]
    return [re.findall(r"<th [^>]*>(.*?)</th>", re.sub("<sub>pos</sub>", "_pos", head)) for head in heads]


@pytest.mark.slow
def test_a_module_a_program_and_a_file_of_answers_get_the_same_scores(dig, tmp_path):
    by_corner, expected = {}, []
    for info, (puzzle, truth) in zip(dig.manifest.puzzles, dig, strict=True):
        solution, pairs = listing(puzzle, truth)
        write_solution(solution, tmp_path / "given" / f"{info.id}.json")
        by_corner[str(puzzle.pieces[0].vertices[0].tolist())] = solution_to_json(solution)
        expected.append(pytest.approx([0, 0, 1 / 2 / pairs, 1 / pairs], abs=1e-4))
    (tmp_path / "told.py").write_text(
        f"""import json, sys
ANSWERS = {by_corner!r}
def solve(puzzle):
    import cvxbench, numpy
    answer = ANSWERS[str(puzzle.pieces[0].vertices[0].tolist())]
    return cvxbench.Solution(answer["poses"], candidates=numpy.array(answer["candidates"]))
if __name__ == "__main__":
    corner = json.load(open(sys.argv[1] + "/puzzle.json"))["pieces"][0]["vertices"][0]
    json.dump(ANSWERS[str(corner)], open(sys.argv[2], "w"))
"""
    )
    command = f"{sys.executable} {tmp_path / 'told.py'} {{puzzle}} {{solution}}"
    for frame in (
        cvxbench.run("told.py", root=tmp_path, jobs=1),
        cvxbench.run(command=command, name="program", root=tmp_path, jobs=1),
        cvxbench.score_answers(tmp_path / "given", dig, name="file", root=tmp_path),
    ):
        assert frame[NEW].to_numpy().tolist() == expected
    assert cvxbench.load_results(tmp_path)[NEW].to_numpy().tolist() == expected * 3
    assert {c.metric for c in cvxbench.reproduce("told", root=tmp_path, jobs=1) if c.agrees} >= {*NEW[2:]}

    # Candidates that were improved afterwards are caught, although F1 and Q_pos are the solver's own.
    edit_records(
        tmp_path, lambda r: r | {"solution": r["solution"] | {"candidates": r["solution"]["candidates"][:1]}}
    )
    checked = cvxbench.reproduce("told", root=tmp_path, jobs=1)
    assert [comparison.metric for comparison in checked if not comparison.agrees] == ["join_ap"]


def test_a_failure_or_a_missing_list_counts_as_0_once_there_is_any_list(dig, tmp_path):
    first, pairs = listing(*next(iter(dig)))
    for name in ("shy", "fails"):
        enter(tmp_path, dig, name, lambda truth: first if truth.poses == first.poses else truth)
    enter(tmp_path, dig, "plain")
    for name in ("fails", "plain"):
        enter(tmp_path, dig, name, skip=1, status="timeout", date="2026")
    site = cvxbench.build_site(tmp_path, jobs=1).parent
    rows = ranking(site, "dig", "3%")
    assert float(rows["shy"]["join_ap"]) == float(rows["fails"]["join_ap"]) == pytest.approx(1 / 4 / pairs)
    assert [rows["plain"][key] for key in NEW] == ["45.0", "0.5", "", ""]
    assert [rows["one piece"][key] for key in NEW] == ["90.0", "1.0", "", ""]
    assert 0 <= float(rows["plain"]["rotation_error_low"]) < 45 < float(rows["plain"]["rotation_error_high"])
    front, behind = headers(site / "datasets/dig/index.html")
    assert front[2:7] == ["Precision", "Recall", "F1", "Q_pos anchor", "Q_pos"]
    assert behind[2:] == ["Rotation error (°)", "Translation error", "Join AP", "Recall at 5"]
    assert rows["shy"]["q_pos_fit"] == "1.0"  # Programs that read the download still find it.
    assert "Join AP" in next(site.glob("datasets/dig/tables/ranking*.tex")).read_text("utf-8")


@pytest.mark.slow
def test_old_records_get_the_new_scores_when_they_are_scored_again(make, tmp_path):
    old = make(name="tiny", xi=0.01)
    fresh = cvxbench.run("lengths", old, root=tmp_path, jobs=1)
    edit_records(tmp_path, lambda r: {key: r[key] for key in r if key not in NEW} | {"scorer": 2})
    assert cvxbench.load_results(tmp_path)[NEW].isna().all(axis=None)
    site = cvxbench.build_site(tmp_path, jobs=1).parent
    assert float(ranking(site)["solvers.lengths"]["rotation_error"]) == pytest.approx(
        fresh.rotation_error.mean()
    )
    assert headers(site / "datasets/tiny/index.html")[1][2:] == [
        "Q_pos fit",
        "Rotation error (°)",
        "Translation error",
    ]

    # Without the truth, no figure is made up for them.
    away = shutil.copytree(tmp_path / "leaderboard", tmp_path / "away" / "leaderboard").parent
    row = ranking(cvxbench.build_site(away, jobs=1).parent)["solvers.lengths"]
    assert row["rotation_error"] == "" and row["f1"] != "" and "scorer 2" in row["solver_note"]

    again = cvxbench.run("lengths", old, root=tmp_path, jobs=1)
    assert list(again.date) == list(fresh.date) and again[NEW].equals(fresh[NEW])
    stored = json.loads(next(tmp_path.glob("leaderboard/results/*/*.jsonl")).read_text().splitlines()[0])
    assert stored["scorer"] == 3 and "translation_error" in stored
