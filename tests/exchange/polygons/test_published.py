import math
import re
import shutil

import numpy as np
import pytest
import shapely
from PIL import Image

from cvxbench import (
    CvxbenchError,
    InvalidSolution,
    Solution,
    export_dataset,
    import_dataset,
    score,
    verify_dataset,
)
from cvxbench.exchange.polygons.conversion import read_any_puzzle
from cvxbench.exchange.polygons.writing import read_answer, write_pieces
from cvxbench.geometry import transform

CLEAN = "ground_truth_puzzle_without_noise.csv"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def by_rows(change):
    return lambda text: "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


def test_a_puzzle_reads_as_worked_out_by_hand(square):
    puzzle, truth = read_any_puzzle(square)
    assert puzzle.pieces[0].vertices.tolist() == [[0, 0], [100, 0], [100, 100]]
    assert puzzle.pieces[1].vertices.tolist() == [[96, 3], [0, 100], [0, 0]]
    assert (puzzle.epsilon, puzzle.family, truth.matings) == (pytest.approx(5), "unknown", [(0, 2, 1, 0)])
    assert np.allclose(truth.poses, [(0, 0, 0), (-math.pi / 2, 0, 100)])


def test_epsilon_comes_from_details_then_the_clean_truth_then_xi(square, caplog):
    details = square / "puzzle_details.txt"
    details.write_text(
        "Noise volume = 5%\nGlobal noise level (Xi): 7,5\nNoise relative (Xi hat) = 0.3\n", "utf-16"
    )
    assert read_any_puzzle(square, xi=0.09)[0].epsilon == 7.5
    details.write_text("NOISE VOLUME: 5 %")
    assert read_any_puzzle(square)[0].epsilon == pytest.approx(0.05 * math.hypot(100, 100))
    details.write_text("Global noise level (Xi): 4")
    assert read_any_puzzle(square)[0].epsilon == pytest.approx(5)
    assert "in place of 4" in caplog.text
    details.unlink()
    assert read_any_puzzle(square, xi=0.09)[0].epsilon == pytest.approx(5)
    (square / CLEAN).unlink()
    assert read_any_puzzle(square, xi="4%")[0].epsilon == pytest.approx(0.04 * math.hypot(100, 100))
    assert read_any_puzzle(square, xi="1%")[0].epsilon == pytest.approx(2.5)
    with pytest.raises(CvxbenchError, match="--xi"):
        read_any_puzzle(square)


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16 crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "headers": lambda text: re.sub(r"(piece|edge)(\d?)", r" \1 \2", text).upper(),
    "columns": by_rows(lambda cells: ["note", *cells[::-1], ""]),
    "quotes": by_rows(lambda cells: [f'"{cell}"' for cell in cells]),
    "title and blanks": lambda text: ("Pompéi, piece by piece\n\n" + text.replace("\n", "\n,,\n")).encode(
        "cp1252"
    ),
    "float ids": lambda text: re.sub(r"(?m)^(\d),", r"\1.0,", text),
    "closed": lambda text: re.sub(r"(?m)^((\d),.*\n)(\2,.*\n){2}", r"\g<0>\1", text),
    "other winding": lambda text: re.sub(r"(?m)^((\d),.*\n)(\2,.*\n)(\2,.*\n)", r"\4\3\1", text).replace(
        "3,2,7,0", "3,2,7,1"
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them_import_as_the_clean_ones(square, tmp_path, way):
    clean = import_dataset(square, root=tmp_path, name="clean")
    for path in list(square.iterdir()):
        saved = SAVED[way](path.read_text())
        path.unlink()
        path.with_name(path.name.upper()).write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert import_dataset(square, root=tmp_path).manifest.digest == clean.manifest.digest


def test_thousands_separators_are_read_only_where_they_are_certain(tmp_path):
    (tmp_path / "pieces.csv").write_text("piece;x;y\n0;0;0\n0;1.200,5;0\n0;0;2 000\n")
    assert read_any_puzzle(tmp_path, xi=0)[0].pieces[0].vertices.tolist() == [[0, 0], [1200.5, 0], [0, 2000]]
    (tmp_path / "pieces.csv").write_text('piece,x,y\n0,0,0\n0,"1,200",0\n0,0,900\n')
    with pytest.raises(CvxbenchError, match="line 3: the comma in '1,200'"):
        read_any_puzzle(tmp_path, xi=0)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("pieces.csv", "3,110.5,20", "3,,20", "line 3: x is empty"),
        ("pieces.csv", "3,110.5,20", "3,nan,20", "line 3: x is 'nan'"),
        ("pieces.csv", "3,110.5,20", "3,1e300,20", "line 3: .* limit"),
        ("pieces.csv", "3,110.5,20", "3,110,5,20", "line 3: more cells"),
        ("pieces.csv", "3,110.5,20", '3,"110,5",20', "line 3: the comma"),
        ("pieces.csv", "3,110.5,20", "3.5,110.5,20", "line 3: .* not a whole number"),
        ("pieces.csv", "3,110.5,20\n", "", "piece 3 has 2 vertices"),
        ("pieces.csv", "3,110.5,120", "3,50,20", "piece 3 has no area"),
        ("pieces.csv", "7,-100,0", "3,-100,0", "line 7: piece 3 comes again"),
        ("pieces.csv", "7,-100,0\n", "7,1,1\n" * 1000, "the limit is 1,000"),
        ("pieces.csv", "piece,x,y", "piece,x,x,y", "two columns"),
        ("pieces.csv", "piece,x,y\n", "", "expected a header"),
        ("ground_truth_puzzle.csv", "3,100,0", "3,0,100", "piece 3 is not the shuffled piece"),
        ("ground_truth_puzzle.csv", "3,0,0\n3,100,0\n3,100,100\n", "", "piece 3 is missing"),
        ("ground_truth_rels.csv", "3,2,7,0", "3,3,7,0", "line 2: piece 3 has edges 0 to 2"),
        ("ground_truth_rels.csv", "3,2,7,0", "3,2,8,0", "line 2: there is no piece 8"),
        ("ground_truth_rels.csv", "3,2,7,0", "#REF!,2,7,0", "line 2: piece1 is '#REF!'"),
        ("ground_truth_rels.csv", "3,2,7,0", "3,1,7,0", "the edges do not meet"),
        ("ground_truth_rels.csv", "3,2,7,0", "", "no mating"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_named_and_nothing_is_imported(square, tmp_path, file, old, new, message):
    edit(square / file, old, new)
    with pytest.raises(CvxbenchError, match=f"{file}.*{message}"):
        import_dataset(square, root=tmp_path)
    assert list((tmp_path / "datasets").iterdir()) == []


def test_each_err_pair_is_a_crossing_cuts_puzzle_at_its_own_level(square, tmp_path):
    (square / "pieces.csv").rename(square / "err2_s.csv")
    (square / "ground_truth_puzzle.csv").rename(square / "err2_n.csv")
    for name in ("err0_s.csv", "err0_n.csv"):
        shutil.copy(square / CLEAN, square / name)
    (square / CLEAN).rename(square / "ground_truth_puzzle.csv")
    dataset = import_dataset(square, root=tmp_path)
    assert [(entry.level, entry.base) for entry in dataset.manifest.puzzles] == [
        ("err0", "puzzle"),
        ("err2", "puzzle"),
    ]
    assert [(puzzle.family, round(puzzle.epsilon, 9)) for puzzle, _ in dataset] == [("cc", 0), ("cc", 5)]
    with pytest.raises(CvxbenchError, match="several puzzles"):
        read_any_puzzle(square)


def test_no_level_holds_a_partition_twice(square, tmp_path):
    for name in ("a", "b"):
        shutil.copytree(square, tmp_path / "both" / name)
    entries = import_dataset(tmp_path / "both", root=tmp_path).manifest.puzzles
    assert [(entry.id, entry.base, entry.level) for entry in entries] == [
        ("a", "a", "~5%"),
        ("b", "a", "~5%-2"),
    ]


def test_pictures_on_black_get_their_mask_and_lose_their_fringe(square):
    x, y = np.meshgrid(np.arange(101), np.arange(101))
    Image.fromarray(np.where((x > y + 1)[..., None], (200, 90, 10), 0).astype(np.uint8)).save(
        square / "3.png"
    )
    with pytest.raises(CvxbenchError, match=r"7\.png is missing"):
        read_any_puzzle(square)
    Image.new("RGB", (300, 100), "red").save(square / "7.png")
    with pytest.raises(CvxbenchError, match="300 by 100 pixels, and its piece 96 by 100"):
        read_any_puzzle(square)
    Image.new("P", (96, 100)).save(square / "7.png")
    image = read_any_puzzle(square)[0].pieces[0].image
    assert (image[(x > y)[:100, :100]] == (200, 90, 10, 255)).all()
    assert not image[(x < y)[:100, :100]].any()


def test_a_round_trip_keeps_every_number_pixel_and_score(make, photos, tmp_path):
    dataset = make("ruins", images=photos, pieces=12)
    copy = import_dataset(export_dataset(dataset, tmp_path / "csv"), root=tmp_path)
    for old, new in zip(dataset.manifest.puzzles, copy.manifest.puzzles, strict=True):
        assert (old.id, old.base, old.level, old.xi) == (new.id, new.base, new.level, new.xi)
    for (puzzle, truth), (again, its_truth) in zip(dataset, copy, strict=True):
        assert (puzzle.epsilon, puzzle.family) == (again.epsilon, again.family)
        for one, other in zip(puzzle.pieces, again.pieces, strict=True):
            assert np.array_equal(one.vertices, other.vertices) and np.array_equal(one.image, other.image)
        rough = Solution([(a + 0.1, x, y) for a, x, y in truth.poses], truth.matings[2:])
        before, after = score(puzzle, rough, truth), score(again, rough, its_truth)
        assert (after.f1, after.q_pos, after.q_pos_fit) == pytest.approx(
            (before.f1, before.q_pos, before.q_pos_fit)
        )
        assert before.f1 < 1
    with pytest.raises(CvxbenchError, match="there already"):
        export_dataset(dataset, tmp_path / "csv")


def test_other_peoples_pieces_are_shuffled_again(make, tmp_path):
    dataset = make(count=1, pieces=12, xi=0.01)
    folder = export_dataset(dataset, tmp_path / "csv") / "000-xi0.01"
    (folder / "puzzle_details.txt").unlink()
    shutil.copy(folder / "ground_truth_puzzle.csv", folder / "pieces.csv")
    ((puzzle, truth),) = copy = import_dataset(folder, root=tmp_path, family="convex")
    before, after = (
        [shapely.Polygon(piece.vertices).area for piece in p.pieces]
        for p in (dataset.puzzle("000-xi0.01"), puzzle)
    )
    assert sorted(after) == pytest.approx(sorted(before)) and after != pytest.approx(before)
    assert np.std([pose[0] for pose in truth.poses]) > 1
    faces = list(map(transform, truth.clean, truth.poses))
    assert all(np.allclose(faces[p][e], faces[q][(f + 1) % len(faces[q])]) for p, e, q, f in truth.matings)
    assert (puzzle.family, verify_dataset(copy)) == ("convex", [])


def test_our_own_folder_is_read_with_its_truth(make):
    dataset = make()
    assert read_any_puzzle(dataset.puzzle_folder("001-xi0"))[1].matings == dataset.truth("001-xi0").matings


@pytest.fixture
def answered(square, tmp_path):
    """The square handed to a program, which placed only the second piece."""
    puzzle, _ = read_any_puzzle(square)
    write_pieces(puzzle, folder := tmp_path / "work")
    (folder / "placed.csv").write_text("piece,x,y\n1,0,100\n1,100,100\n1,3,4\n")
    (folder / "matings.csv").write_text("piece1,edge1,piece2,edge2\n0,2,1,1\n")
    return puzzle, folder


def test_a_programs_answer_is_fitted_and_renumbered(answered):
    puzzle, folder = answered
    solution = read_answer(puzzle, folder)
    assert (folder / "pieces.csv").read_text().splitlines()[4:] == ["1,0.0,0.0", "1,0.0,100.0", "1,96.0,3.0"]
    assert solution.poses == [None, pytest.approx((-math.pi / 2, 0, 100))]
    assert solution.matings == [(0, 2, 1, 0)]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("placed.csv", "1,3,4", "1,3,196", "mirrored"),
        ("placed.csv", "1,3,4", "1,3,-30", "deformed"),
        ("placed.csv", "1,3,4", "1,3,4\n1,0,50", "4 vertices, not 3"),
        ("placed.csv", "1,3,4", "1,3,4\n5,0,0\n5,1,0\n5,0,1", "no piece 5"),
        ("placed.csv", "1,3,4", "1,inf,4", "line 4: x is 'inf'"),
        ("matings.csv", "0,2,1,1", "0,3,1,1", "line 2: piece 0 has edges 0 to 2"),
        ("matings.csv", "0,2,1,1", "-1,2,1,1", "line 2: there is no piece -1"),
    ],
)
def test_nonsense_from_a_program_is_invalid(answered, file, old, new, message):
    puzzle, folder = answered
    edit(folder / file, old, new)
    with pytest.raises(InvalidSolution, match=f"^{file}.*{message}"):
        read_answer(puzzle, folder)


@pytest.mark.slow
def test_the_fields_puzzles_import_whole(outside_data, tmp_path):
    dataset = import_dataset(outside_data / "published", root=tmp_path)
    assert sorted(dataset.manifest.levels) == ["0%", "0.25%", "1%", "err0", "err1", "err2", "err3", "err4"]
    assert (len(dataset), len({entry.base for entry in dataset.manifest.puzzles})) == (18, 4)
    for entry, (puzzle, truth) in zip(dataset.manifest.puzzles, dataset, strict=True):
        result = score(puzzle, truth, truth)
        placed = [
            transform(piece.vertices, pose) for piece, pose in zip(puzzle.pieces, truth.poses, strict=True)
        ]
        assert (result.f1, result.q_pos) == pytest.approx((1, 1))
        assert puzzle.has_pictures == entry.id.startswith("sappho")
        for p, e, q, f in truth.matings:
            assert math.dist(placed[p][e], placed[q][(f + 1) % len(placed[q])]) <= 2 * puzzle.epsilon + 1e-3
        for piece in puzzle.pieces if puzzle.has_pictures else []:
            painted = piece.image[..., :3].any(axis=2).sum()
            assert painted == pytest.approx(shapely.Polygon(piece.vertices).area, rel=0.002)
