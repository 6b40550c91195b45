"""Each published format, written here from its description, must come in as the same solved wall."""

import math
import shutil

import numpy as np
import pytest
from leak_probes import recovered
from PIL import Image, ImageDraw

import cvxbench
from cvxbench import CvxbenchError, Solution
from cvxbench.geometry import area, centroid, transform
from cvxbench.pictures.painter import paint

OUTLINES = [
    [(20, 20), (120, 20), (100, 70), (115, 120), (20, 120)],
    [(122, 20), (220, 20), (220, 70), (102, 70)],
    [(102, 72), (220, 72), (220, 120), (117, 120)],
]
TURNS = [0, 90, -130]  # degrees by which each piece's file must be turned, counter-clockwise on screen


def layer(outline, wall=None):
    """A cut-out in its place. Red is x and green is y there."""
    x, y = np.meshgrid(np.arange(240), np.arange(140))
    image = Image.fromarray(np.dstack([x, y, 0 * x + 90]).astype(np.uint8) if wall is None else wall)
    mask = Image.new("L", image.size)
    ImageDraw.Draw(mask).polygon(outline, fill=255)
    image.putalpha(mask)
    return image


def loose():
    """Each piece in the middle of a square of 160 px, turned back; and where that middle belongs."""
    for outline, turn in zip(OUTLINES, TURNS, strict=True):
        x, y = np.mean(outline, axis=0).astype(int).tolist()
        yield layer(outline).crop((x - 80, y - 80, x + 80, y + 80)).rotate(-turn), x, y, turn


def write_solved(folder):
    for number, outline in enumerate(OUTLINES):
        layer(outline).save(folder / f"layer {number}.png")


def write_repair(folder, sign=1):
    (folder / "2D_Images" / "wall").mkdir(parents=True)
    lines = ["rpf,x,y,rot"]
    for number, (image, x, y, turn) in enumerate(loose()):
        image.save(folder / "2D_Images" / "wall" / f"RPf_{number}.png")
        lines.append(f"RPf_{number}.png,{x - 80}.0,{y - 80}.0,{sign * turn}.0")
    (folder / "wall.txt").write_text("\n".join(lines))


def write_jigsawnet(folder):
    lines = []
    for number, (image, x, y, turn) in enumerate(loose(), 1):
        ground = Image.new("RGBA", image.size, (232, 8, 248))
        Image.alpha_composite(ground, image).convert("RGB").save(folder / f"fragment_{number:04}.png")
        cos, sin = math.cos(math.radians(turn)), math.sin(math.radians(turn))
        row, column = y - 0.5 - 79.5 * (cos - sin), x - 0.5 - 79.5 * (sin + cos)
        lines += [str(number), f"{cos:.6f} {-sin:.6f} {row:.3f}  {sin:.6f} {cos:.6f} {column:.3f}  0 0 1"]
    (folder / "groundTruth.txt").write_text("\n".join(lines))
    (folder / "bg_color.txt").write_text("248 8 232")


def write_dafne(folder):
    (folder / "frag_eroded").mkdir()
    lines = []
    for number, (image, x, y, turn) in enumerate(loose(), 1):
        image.save(folder / "frag_eroded" / f"frag_eroded_{number}.png")
        lines.append(f"{number} {x} {y} {turn}.0")
    layer([(9, 9), (60, 9), (9, 70)]).save(folder / "frag_eroded" / "frag_eroded_0.png")
    (folder / "fragments.txt").write_text("\n".join(lines))
    (folder / "fragments_s.txt").write_text("0\n")


WRITERS = {"solved": write_solved, "repair": write_repair, "jigsawnet": write_jigsawnet, "dafne": write_dafne}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "wall").mkdir()
    return tmp_path / "wall"


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("form", WRITERS)
def test_each_format_comes_in_as_the_wall(form, zipped, folder, tmp_path):
    WRITERS[form](folder)
    path = shutil.make_archive(folder, "zip", folder) if zipped else folder
    dataset = cvxbench.import_dataset(path, solved=form == "solved", root=tmp_path)
    ((puzzle, truth),) = dataset
    assert (dataset.label, dataset.manifest.puzzles[0].id) == ("wall@1", "wall")
    assert (puzzle.family, puzzle.epsilon, cvxbench.verify_dataset(dataset)) == ("fragments", 0, [])
    assert list(truth.poses).count(None) == dataset.manifest.puzzles[0].foreign == (form == "dafne")
    own = [(piece, pose) for piece, pose in zip(puzzle.pieces, truth.poses, strict=True) if pose]
    places = sorted(transform(centroid(piece.vertices), pose)[::-1].tolist() for piece, pose in own)
    expected = sorted((centroid(np.array(outline, float)) + 0.5)[::-1].tolist() for outline in OUTLINES)
    assert np.array(places) == pytest.approx(np.array(expected), abs=1.2)
    for piece, pose in own:
        rows, columns = np.nonzero(piece.image[..., 3])
        errors = piece.image[rows, columns, :2] - transform(np.column_stack([columns, rows]), pose)
        assert np.abs(errors).mean() < 3 and len(rows) == pytest.approx(area(piece.vertices), rel=0.01)
        assert piece.image.shape[1::-1] == tuple(np.ceil(piece.vertices.max(axis=0)))
    assert cvxbench.score(puzzle, Solution([(0, 0, 0)] * len(puzzle.pieces)), truth).f1 == 0


@pytest.mark.parametrize(
    ("form", "file", "change"),
    [
        (
            "repair",
            "wall.txt",
            lambda text: text.upper().replace(",", ";").replace(".0", ",0").encode("utf-16"),
        ),
        (
            "dafne",
            "fragments.txt",
            lambda text: f"\ufeffid,x,y,angle\r\n{text.replace(' ', ',')}\r\n\r\n".encode(),
        ),
        ("dafne", "fragments.txt", lambda text: text.replace(" ", "\t").replace(".", ",").encode()),
        ("jigsawnet", "groundTruth.txt", lambda text: text.replace(".", ",").encode("utf-16")),
        ("jigsawnet", "bg_color.txt", lambda text: b"232,8,248"),
    ],
)
def test_text_files_read_as_people_save_them(form, file, change, folder, tmp_path):
    WRITERS[form](folder)
    before = cvxbench.import_dataset(folder, root=tmp_path).manifest.digest
    (folder / file).write_bytes(change((folder / file).read_text()))
    assert cvxbench.import_dataset(folder, root=tmp_path).manifest.digest == before


@pytest.mark.parametrize("form", ["repair", "jigsawnet", "dafne"])
def test_a_missing_picture_is_named(form, folder, tmp_path):
    WRITERS[form](folder)
    (path := next(folder.rglob("*2.png"))).unlink()
    with pytest.raises(CvxbenchError, match=f"{path.name}.* is missing"):
        cvxbench.import_dataset(folder, root=tmp_path)


def test_a_wrong_convention_is_refused(folder, tmp_path):
    write_repair(folder, sign=-1)
    with pytest.raises(CvxbenchError, match=r"overlaps .* counter-clockwise"):
        cvxbench.import_dataset(folder, root=tmp_path)
    assert cvxbench.list_datasets(tmp_path) == []


def test_a_puzzle_without_neighbours_is_skipped(folder, tmp_path, caplog):
    write_solved(folder)
    (folder / "apart").mkdir()
    for x in (0, 150):
        layer([(x, 0), (x + 40, 0), (x, 40)]).save(folder / "apart" / f"{x}.png")
    assert len(cvxbench.import_dataset(folder, solved=True, root=tmp_path)) == 1
    assert "apart: no two pieces are neighbours" in caplog.text


def test_solved_pictures_must_share_a_canvas(folder, tmp_path):
    write_solved(folder)
    with pytest.raises(CvxbenchError, match="with --solved"):
        cvxbench.import_dataset(folder, root=tmp_path)
    layer(OUTLINES[0]).crop((0, 0, 130, 130)).save(folder / "layer 0.png")
    with pytest.raises(CvxbenchError, match="is 130 by 130"):
        cvxbench.import_dataset(folder, solved=True, root=tmp_path)


def test_upright_jpeg_pieces_tell_no_rotation(folder, tmp_path):
    Image.fromarray(paint(3, 1600)).save(tmp_path / "wall.jpg", quality=80)
    wall = np.array(Image.open(tmp_path / "wall.jpg"))
    for x in range(0, 1600, 400):
        for y in range(0, 1200, 400):
            layer([(x, y), (x + 398, y), (x + 398, y + 398), (x, y + 398)], wall).save(
                folder / f"{x}-{y}.tif"
            )
    found = recovered(
        cvxbench.import_dataset(folder, solved=True, root=tmp_path), ["pixel grid", "JPEG blocks"]
    )
    assert found["large pieces"] == 12 and max(found["pixel grid"], found["JPEG blocks"]) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("images", ["painted", "none"])
def test_a_round_trip_through_repairs_format_changes_no_score(images, tmp_path):
    made = cvxbench.make_dataset("excavation", images=images, count=2, foreign=0.2, size=400, root=tmp_path)
    out = cvxbench.export_dataset(made, tmp_path / "out")
    again, rng = cvxbench.import_dataset(out, root=tmp_path), np.random.default_rng(0)
    facts = [[(i.id, i.base, i.level, i.foreign, i.lost) for i in d.manifest.puzzles] for d in (made, again)]
    assert facts[0] == facts[1]
    for (puzzle, truth), (copy, copied_truth) in zip(made, again, strict=True):
        assert all(np.array_equal(a.image, b.image) for a, b in zip(puzzle.pieces, copy.pieces, strict=True))
        answer = Solution([np.add(pose or (0, 0, 0), rng.normal(0, [0.05, 3, 3])) for pose in truth.poses])
        before, after = cvxbench.score(puzzle, answer, truth), cvxbench.score(copy, answer, copied_truth)
        assert (after.f1, after.q_pos, after.q_pos_anchor) == pytest.approx(
            (before.f1, before.q_pos, before.q_pos_anchor)
        )
    for path in list(out.rglob("cvxbench.json")):  # Without our own file, it is plain RePAIR.
        path.unlink()
    plain = cvxbench.import_dataset(out, name="plain", root=tmp_path)
    assert sorted(i.pieces for i in plain.manifest.puzzles) == sorted(
        i.pieces - i.foreign for i in made.manifest.puzzles
    )


def test_a_row_taken_out_of_an_export_makes_its_piece_foreign(tmp_path):
    made = cvxbench.make_dataset("fragments", images="none", count=1, pieces=6, xi=0.01, root=tmp_path)
    (table,) = cvxbench.export_dataset(made, tmp_path / "out").rglob("*.txt")
    table.write_text("\n".join(table.read_text().splitlines()[:-1]))
    edited = cvxbench.import_dataset(tmp_path / "out", root=tmp_path)
    assert (edited.manifest.puzzles[0].foreign, cvxbench.verify_dataset(edited)) == (1, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "puzzles", "pieces"),
    [("repair", 6, 29), ("jigsawnet", 1, 9), ("dafne", 1, 328), ("solved", 16, 241)],
)
def test_the_real_sets_import_whole(outside_data, tmp_path, path, puzzles, pieces):
    dataset = cvxbench.import_dataset(
        outside_data / "fragments" / path, solved=path == "solved", root=tmp_path
    )
    assert (len(dataset), sum(info.pieces for info in dataset.manifest.puzzles)) == (puzzles, pieces)
    assert cvxbench.verify_dataset(dataset) == []


def test_a_header_of_dafnes_table_is_obeyed_or_refused(folder, tmp_path):
    write_dafne(folder)
    plain, path = cvxbench.import_dataset(folder, root=tmp_path), folder / "fragments.txt"
    rows = [line.split() for line in path.read_text().splitlines()]
    path.write_text(
        "\n".join(f"{id} {y} {x} {angle}" for id, x, y, angle in [["ID", "x", "y", "Angle (deg)"], *rows])
    )
    assert cvxbench.import_dataset(folder, root=tmp_path).label == plain.label
    path.write_text("id x y radians\n1 2 3 4")
    with pytest.raises(CvxbenchError, match="line 1: the header is not understood"):
        cvxbench.import_dataset(folder, root=tmp_path)


def test_scattered_pieces_are_not_taken_for_a_truth_in_silence(tmp_path, caplog):
    (folder := tmp_path / "scattered").mkdir()
    for left in (10, 52, 160, 270):
        canvas = np.zeros((60, 320, 4), np.uint8)
        canvas[10:50, left : left + 40] = 200, 90, left // 2, 255
        Image.fromarray(canvas).save(folder / f"{left}.png")
    cvxbench.import_dataset(folder, solved=True, root=tmp_path)
    assert "may be scattered" in caplog.text
