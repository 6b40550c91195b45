"""From candidates.csv, through a person and a spreadsheet, back to the solver."""

import csv
import io
import re

import pytest
from tiles import POSES, listing, write_tiles

import cvxbench
from cvxbench import CvxbenchError, Solution


@pytest.fixture
def solve(tmp_path):
    """One round, in the folder `out`."""
    tiles = write_tiles(tmp_path / "tiles")

    def one_round(*verdicts, solver=listing, puzzle=tiles, **settings):
        solved = cvxbench.solve(solver, puzzle, out=tmp_path / "out", verdicts=verdicts, **settings)
        solved.write(tmp_path / "out")
        return solved

    one_round()
    return one_round


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture
def judged(tmp_path):
    """Saves the latest list with some verdicts, by row."""

    def save(verdicts, name="mine.csv", change=str.encode, only=False):
        table, text = rows(tmp_path / "out/candidates.csv"), io.StringIO()
        for number, verdict in verdicts.items():
            table[number]["verdict"] = verdict
        writer = csv.DictWriter(text, list(table[0]))
        writer.writeheader()
        writer.writerows([table[number] for number in verdicts] if only else table)
        (tmp_path / name).write_bytes(change(text.getvalue()))
        return tmp_path / name

    return save


def test_the_lists_have_probabilities_poses_and_millimetres(solve, tmp_path):
    solve(scale="254dpi")
    listed, joins = rows(tmp_path / "out/candidates.csv"), rows(tmp_path / "out/joins.csv")
    assert [row["probability"] for row in listed] == ["0.9", "0.8", "0.7", "0.6", "0.3", "0.2", "0.1"]
    wanted = {"name1": "piece 2", "name2": "piece 3", "x_px": "101.0", "x_mm": "10.1", "verdict": ""}
    assert listed[3].items() >= wanted.items()
    assert list(joins[0])[:6] == ["piece1", "name1", "piece2", "name2", "seam_length_px", "mean_gap_px"]
    assert {row["piece1"] + row["piece2"]: row["probability"] for row in joins} == {
        "01": "0.9", "02": "0.8", "13": "0.7", "23": "0.6",
    }  # fmt: skip
    assert float(joins[0]["seam_length_mm"]) == pytest.approx(
        float(joins[0]["seam_length_px"]) / 10, abs=0.06
    )


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "as written": str.encode,
    "German": lambda t: european(t).replace("yes", "WAHR").replace(";no", ";Nein").encode("cp1252"),
    "Portuguese": lambda t: european(t).replace("yes", "Sim").replace(";no", ";não").encode("cp1252"),
    "Unicode text": lambda t: t.replace(",", "\t").upper().encode("utf-16"),
    "one cell, and the verdict in the next": lambda t: re.sub(r"(yes|no)?\r\n", r";\1\r\n", t).encode(),
    "one cell in quotes": lambda t: re.sub(r"(.+)\r\n", r'"\1"\r\n', t).encode(),
    "without the codes": lambda t: re.sub(r",\w+,\w+(,\w*\r\n)", r"\1", t).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_verdicts_reach_the_solver_however_they_were_saved(solve, judged, how):
    solved = solve(judged({1: "yes", 5: "no"}, change=SAVED[how]))
    assert list(solved.solution.notes) == ["02True", "03False"]
    assert solved.verdicts == [(0, 2, 0, 0, 101, True), (0, 3, 0, 101, 0, False)]


def test_verdicts_carry_over_and_no_run_destroys_them(solve, judged, tmp_path):
    solve(first := judged({0: "yes", 5: "no"}))
    assert [row["verdict"] for row in rows(tmp_path / "out/candidates.csv")] == ["yes", "", "", "", "", "no"]
    first.unlink()
    assert len(solve(judged({1: "yes"}, only=True)).verdicts) == 3
    assert not list(tmp_path.glob("out/*edited*"))
    assert len(solve(judged({0: ""})).verdicts) == 2  # A cleared verdict is taken back.
    solve()
    kept = [sum(bool(row["verdict"]) for row in rows(path)) for path in sorted(tmp_path.glob("out/*edited*"))]
    assert kept == [3, 2]


@pytest.mark.parametrize(
    ("verdicts", "message"),
    [
        (
            {0: "yes", 4: "yes"},
            "line 2 and .* line 6 contradict each other: piece 0 and piece 1 can join in only",
        ),
        (
            {0: "yes", 5: "yes"},
            "they lay piece 1 and piece 3 on each other. One of these is wrong: .* line 2",
        ),
        ({0: "yes", 1: "yes", 2: "yes", 6: "yes"}, "the ring through .* does not close"),
        ({0: "maybe"}, "line 2: the verdict is 'maybe'"),
    ],
)
def test_verdicts_that_cannot_be_are_refused(solve, judged, verdicts, message):
    with pytest.raises(CvxbenchError, match=message):
        solve(judged(verdicts))


def test_a_true_ring_is_accepted_and_yes_with_no_is_not(solve, judged):
    ring, no = judged(dict.fromkeys(range(4), "yes")), judged({0: "no"}, "no.csv")
    assert len(solve(ring).verdicts) == 4
    with pytest.raises(CvxbenchError, match="yes and no to one join of piece 0 and piece 1"):
        solve(ring, no)


def test_verdicts_of_other_pieces_are_refused(solve, judged, tmp_path):
    with pytest.raises(CvxbenchError, match="line 2: 'piece 0' is not among these pieces"):
        solve(judged({0: "yes"}), puzzle=write_tiles(tmp_path / "others", cut=20))
    with pytest.raises(CvxbenchError, match="'sherd 0' is not among these pieces"):
        solve(judged({0: "yes"}, change=lambda text: text.replace("piece 0", "sherd 0").encode()))


def test_a_solver_that_takes_no_verdicts_says_so_and_still_gets_a_list(solve, judged, tmp_path, caplog):
    solve(solver=lambda puzzle: Solution(POSES))
    assert len(rows(tmp_path / "out/candidates.csv")) == 6
    with pytest.raises(CvxbenchError, match="takes no verdicts: it has no option `verdicts`"):
        solve(judged({0: "yes"}), solver=lambda puzzle: Solution(POSES))
    solve(judged({0: "yes"}), solver=lambda puzzle, verdicts=(): Solution([None] * 4))
    assert "does not hold 1 of the accepted joins" in caplog.text
