"""From a user's cut-outs and photographs to an assembly, and the files that show it."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageDraw
from trays import as_original, photograph

import cvxbench
from cvxbench import CvxbenchError
from cvxbench.geometry import area
from cvxbench.photos.tray import read_tray
from cvxbench.scoring.joins import Arrangement, seams
from cvxbench.workflows.solve import Solved


@pytest.fixture(scope="module")
def wall():
    return next(cvxbench.generate_puzzles("fragments", images="painted", pieces=8, xi=0.01, size=600, seed=3))


# The pale ground has the colour of the wall's plaster. Its outlines are rougher, and need a longer search.
@pytest.mark.slow
@pytest.mark.parametrize(("colour", "effort"), [((70, 110, 160), 1), ((235, 232, 225), 4), ((30, 30, 30), 1)])
def test_a_photograph_is_assembled(wall, tmp_path, colour, effort):
    (puzzle, truth), path = wall, tmp_path / "tray.jpg"
    corners = photograph(puzzle, path, colour)
    solved = cvxbench.solve("solvers.seams", path, options={"effort": effort})
    areas = [sorted(area(piece.vertices) for piece in some.pieces) for some in (solved.puzzle, puzzle)]
    assert areas[0] == pytest.approx(areas[1], rel=0.05)
    assert cvxbench.score(puzzle, as_original(solved, puzzle, corners, path), truth).f1 >= 0.95


@pytest.mark.slow
def test_cut_outs_give_every_file_and_names_stay_text(wall, tmp_path, cli):
    (folder := tmp_path / "finds").mkdir()
    names = ["=1+1;@x", 'é <&"', *(f"sherd {n}" for n in range(2, 8))]
    for name, piece in zip(names, wall[0].pieces, strict=True):
        Image.fromarray(piece.image).save(folder / f"{name}.PNG")
    printed = cli("solve", "seams", folder, "--out", "out")
    assert "Placed 8 of 8" in printed.stdout and "one scale" in printed.stderr
    out = tmp_path / "out"
    rows = list(csv.DictReader((out / "joins.csv").read_text("utf-8-sig").splitlines()))
    found = {frozenset((row["name1"], row["name2"])): row for row in rows}
    for p, q, side, gaps in seams(Arrangement(wall[0], wall[1].poses)):
        if (chord := np.hypot(*(side[0] - side[-1]))) > 60:
            row = found[frozenset(names[n].replace("=", "'=").replace("@", "'@") for n in (p, q))]
            assert 0.9 * chord < float(row["seam_length_px"]) < 1.4 * chord
            assert float(row["mean_gap_px"]) == pytest.approx(gaps.mean(), abs=2.5)
    groups = ElementTree.parse(out / "solution.svg").findall("{*}g")
    assert sorted(
        group.get("{http://www.inkscape.org/namespaces/inkscape}label") for group in groups
    ) == sorted(names)
    assert len(json.loads((out / "solution.json").read_text())["poses"]) == 8
    assert (np.array(Image.open(out / "puzzle" / "traced.png"))[..., :3] == (255, 0, 200)).all(axis=2).any()
    assert cvxbench.solve("seams", out / "puzzle", options={"effort": 0}).puzzle.has_pictures


def four_tiles():
    """Two by two, so the diagonal ones meet only at their cut corners."""
    tile = np.array([(8, 0), (92, 0), (100, 8), (100, 92), (92, 100), (8, 100), (0, 92), (0, 8)], float)
    puzzle = cvxbench.Puzzle([cvxbench.Piece(tile)] * 4, family="fragments")
    poses = [(0.0, x, y) for y in (0.0, 101.0) for x in (0.0, 101.0)]
    return Solved(puzzle, cvxbench.Solution(poses), 0, None)


def test_pieces_that_meet_at_a_corner_are_not_listed_as_a_join(tmp_path):
    solved = four_tiles()
    assert len(list(seams(Arrangement(solved.puzzle, solved.solution.poses)))) == 6
    solved.write(tmp_path)
    rows = csv.DictReader((tmp_path / "joins.csv").read_text("utf-8-sig").splitlines())
    assert {row["piece1"] + row["piece2"] for row in rows} == {"01", "02", "13", "23"}


def test_a_new_run_keeps_the_files_that_were_edited_and_no_others(tmp_path, caplog):
    solved = four_tiles()
    solved.write(tmp_path)
    for name, text in (("joins.csv", "tried"), ("solution.svg", "moved"), ("joins.csv", "tried again")):
        (tmp_path / name).write_text(text)
        solved.write(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.glob("*edited*")} == {
        "joins-edited-1.csv": "tried",
        "solution-edited-1.svg": "moved",
        "joins-edited-2.csv": "tried again",
    }
    assert "kept as joins-edited-2.csv" in caplog.text and "piece1" in (tmp_path / "joins.csv").read_text(
        "utf-8"
    )


def table(tmp_path, shapes, name="table.png", ground="seagreen"):
    image = Image.new("RGB", (400, 300), ground)
    for box, colour in shapes:
        ImageDraw.Draw(image).rectangle(box, colour)
    image.save(tmp_path / name)
    return tmp_path / name


def test_holes_are_filled_dust_is_dropped_and_a_cut_piece_is_left_out(tmp_path, caplog):
    shapes = [((20, 20, 119, 99), "tan"), ((40, 40, 90, 80), "seagreen"), ((200, 30, 259, 129), "brown")]
    first = table(tmp_path, [*shapes, ((300, 200, 304, 204), "white"), ((350, 100, 420, 180), "tan")])
    loose = read_tray([first, table(tmp_path, [((0, 50, 99, 149), "tan")], "one.png", "magenta")])
    assert loose.names == ["table #0", "table #1", "one"]
    assert [area(piece.vertices) for piece in loose.puzzle.pieces] == pytest.approx(
        [8000, 6000, 10000], rel=0.02
    )
    assert "left out 1 piece that the picture's edge cuts" in caplog.text


def test_a_busy_or_empty_ground_gets_advice(tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (30, 40, 3), np.uint8)
    Image.fromarray(noise).resize((400, 300), Image.Resampling.NEAREST).save(tmp_path / "carpet.png")
    for path, cause in (
        (tmp_path / "carpet.png", "no plain ground|too busy"),
        (table(tmp_path, []), "no whole piece"),
    ):
        with pytest.raises(CvxbenchError, match=f"({cause}).*plain, matt ground"):
            cvxbench.solve("seams", path)


@pytest.mark.parametrize(("name", "pieces"), [("degaulle.png", 6), ("craies_32.png", 32)])
def test_real_scans_give_all_their_pieces(outside_data, name, pieces):
    assert len(read_tray([outside_data / "fragments" / "tables" / name]).names) == pieces


def test_the_real_jigsaw_of_six_is_assembled_whole(outside_data):
    solved = cvxbench.solve("seams", outside_data / "fragments" / "tables" / "degaulle.png")
    arrangement = Arrangement(solved.puzzle, solved.solution.poses)
    # Two rows of three have seven long seams, and their frame has no dent.
    assert sum(len(side) > 30 for _, _, side, _ in seams(arrangement)) == 7 and arrangement.overlap() < 0.02
