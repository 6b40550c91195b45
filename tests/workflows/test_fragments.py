"""Every command works on fragments."""

import json
import re
import shutil
import sys

import pytest
from workspaces import enter, ranking

import cvxbench
from cvxbench import CvxbenchError, Solution
from cvxbench.store.formats import write_solution

DIG = {"count": 2, "pieces": 12, "xi": 0.03, "foreign": 0.2, "size": 300}
PILE = "from cvxbench import Solution\ndef solve(puzzle): return Solution([(0, 0, 0)] * len(puzzle.pieces))\n"


@pytest.fixture
def dig(tmp_path):
    return cvxbench.make_dataset("excavation", images="painted", name="dig", root=tmp_path, **DIG)


@pytest.mark.slow
def test_the_digest_is_pinned_and_rebuilds(dig, tmp_path):
    assert dig.manifest.digest[:16] == "14d272cd0178f31d"
    old = cvxbench.make_dataset("excavation", images="painted", generator=2, root=tmp_path / "old", **DIG)
    assert old.manifest.digest[:16] == "d495ebdbf62bc4e1"
    assert cvxbench.rebuild_dataset(dig.folder, root=tmp_path / "other").manifest == dig.manifest
    assert (
        cvxbench.import_dataset(cvxbench.pack_dataset(dig, tmp_path), root=tmp_path / "third").manifest
        == dig.manifest
    )


def test_an_archive_of_fragments_is_not_said_to_hold_none(dig, tmp_path):
    with pytest.raises(CvxbenchError, match="packed dataset, which has its own"):
        cvxbench.import_dataset(cvxbench.pack_dataset(dig, tmp_path), family="fragments", root=tmp_path)


@pytest.mark.slow
def test_show_verify_and_solve(dig, tmp_path, cli):
    (tmp_path / "pile.py").write_text(PILE)
    assert "foreign" in cli("show", "dig").stdout and "is sound" in cli("verify").stdout
    folder = dig.puzzle_folder("000-xi0.03")
    assert "Q_pos anchor" in cli("solve", "pile.py", folder).stdout
    assert "does not handle the family fragments" in cli("solve", "greedy", folder, status=1).stderr


@pytest.mark.slow
def test_polygon_solvers_pass_over_fragments(dig, tmp_path, caplog):
    caplog.set_level("INFO")
    cvxbench.make_dataset(images="none", count=1, xi=0, name="polygons", root=tmp_path)
    names = [f"solvers.{name}" for name in ("lengths", "greedy", "crossing_cuts")]
    assert list(cvxbench.run(names, root=tmp_path).dataset) == ["polygons"] * 3
    assert caplog.text.count("Passing over dig@1") == 3
    assert cvxbench.run("solvers.beam", dig, root=tmp_path).empty
    (tmp_path / "odd.py").write_text(PILE + "PUZZLE_FAMILIES = ['shards']")
    with pytest.raises(CvxbenchError, match="list some of: polygons"):
        cvxbench.run("odd.py", root=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["json", "csv"])
def test_a_program_enters(dig, tmp_path, form):
    (tmp_path / "pile.py").write_text(
        "import json, os, shutil, sys\ngiven, out = sys.argv[1:]\n"
        "if os.path.isdir(out): shutil.copy(given + '/pieces.csv', out + '/placed.csv')\n"
        "else:\n    pieces = json.load(open(given + '/puzzle.json'))['pieces']\n"
        "    json.dump({'poses': [[0, 0, 0]] * len(pieces)}, open(out, 'w'))"
    )
    command = f"{sys.executable} {tmp_path / 'pile.py'} {{puzzle}} {{solution}}"
    results = cvxbench.run(command=command, format=form, name="pile", root=tmp_path)
    assert (
        list(results.status) == ["ok"] * 2 and results.f1.max() < 0.1 and results.q_pos_anchor.notna().all()
    )


def test_a_contest(tmp_path):
    cup = cvxbench.make_dataset(
        "excavation", images="none", count=2, xi=0.03, secret=True, name="cup", root=tmp_path
    )
    entrant = tmp_path / "entrant"
    cvxbench.import_dataset(cvxbench.pack_dataset(cup, tmp_path, contest=True), root=entrant)
    (entrant / "pile.py").write_text(PILE)
    assert cvxbench.run("pile.py", root=entrant).f1.isna().all()
    answers = entrant / "answers" / "cup-v1" / "pile"
    write_solution(cup.truth("000-xi0.03"), answers / "000-xi0.03.json")
    (answers / "001-xi0.03.json").unlink()
    results = cvxbench.score_answers(answers, cup, name="team", root=tmp_path)
    assert list(results.f1) == [1, 0] and list(results.q_pos_anchor) == pytest.approx([1, 0])


@pytest.mark.slow
def test_the_site_counts_and_draws_joins(dig, tmp_path):
    enter(tmp_path, dig, "best", q_pos_anchor=0.25)
    enter(tmp_path, dig, "pile", lambda truth: Solution([(0, 0, 0)] * len(truth.poses)))
    site = cvxbench.build_site(tmp_path, jobs=1).parent
    rows = ranking(site, "dig", "3%")
    assert [rows[name]["q_pos_anchor"] for name in ("the truth", "best", "one piece")] == [
        "1.0",
        "1.0",
        "0.0",
    ]
    assert "F1 counts joins" in (site / "datasets/dig/index.html").read_text()
    page = next(site.glob("datasets/dig/puzzles/000*.html")).read_text()
    scene = json.loads(re.search('id="scene">(.*)</script>', page)[1])
    best, pile = scene["assemblies"]
    assert scene["foreign"] == [n for n, pose in enumerate(dig.truth("000-xi0.03").poses) if not pose] != []
    assert (best["right"], best["wrong"], best["missed"]) == (len(scene["matings"]), [], [])
    assert len(pile["missed"]) == len(scene["matings"]) < len(pile["wrong"])
    shutil.rmtree(tmp_path / "datasets")
    assert ranking(cvxbench.build_site(tmp_path).parent, "dig", "3%")["best"]["q_pos_anchor"] == "0.25"
