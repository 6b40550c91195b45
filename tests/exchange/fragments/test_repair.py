"""RePAIR's own tools: its scorer, its package's files, and programs that speak its format."""

import csv
import json
import shutil
import sys

import numpy as np
import pytest
from PIL import Image

import cvxbench
from cvxbench import CvxbenchError, Solution
from cvxbench.exchange.fragments.splits import REPAIR_TEST
from cvxbench.geometry import compose

TURNS = (30.0, -100.0, 170.0)
Y, X = np.mgrid[:120, :240]
PARTS = np.digitize(X + 8 * np.sin(Y / 12), [100, 170])


def layers(seed=0):
    colours = np.random.default_rng(seed).integers(0, 256, (120, 240, 3), np.uint8)
    return [Image.fromarray(np.dstack([colours, (n == PARTS) * np.uint8(255)])) for n in range(3)]


def write_version_1(folder):
    folder.mkdir(parents=True)
    lines = ["rpf,x,y,rot"]
    for n, (layer, x) in enumerate(zip(layers(), (50, 135, 205), strict=True)):
        layer.crop((x - 100, -40, x + 100, 160)).rotate(-TURNS[n]).save(folder / f"RPf_0000{n}.png")
        lines.append(f"RPf_0000{n}.png,{x},7,{TURNS[n]}")
    (folder / "wall.txt").write_text("\n".join(lines))
    return folder


def write_solved(folder, version, seed=0):
    folder.mkdir(parents=True)
    rows = []
    for n, layer in enumerate(layers(seed)):
        (layer.crop(layer.getchannel("A").getbbox()) if version == 3 else layer).save(folder / f"RPf_{n}.png")
        place = {"position_2d": [round(X[n == PARTS].mean(), 2), round(Y[n == PARTS].mean(), 2), 0.0]}
        rows.append(
            {"idx": n, "filename": f"RPf_{n}.png"} | place if version == 3 else {"filename": f"RPf_{n}.obj"}
        )
    layer.save(folder / "preview.png")
    (folder / "data.json").write_text(json.dumps({"fragments": rows}))
    return folder


def table(path):
    return {row["rpf"]: [float(row[key]) for key in ("x", "y", "rot")] for row in csv.DictReader(path.open())}


def as_their_scorer_draws(pictures, path):
    """Each piece's mask: turned about its centre, and pasted at its shift or at 0 if that is negative."""
    masks = {}
    for name, (x, y, rot) in table(path).items():
        canvas = Image.new("L", (900, 900))
        canvas.paste(
            Image.open(pictures / name).rotate(rot).getchannel("A"), (max(0, int(x)), max(0, int(y)))
        )
        masks[name] = np.array(canvas) > 0
    return masks


def enter_turned_truth(dataset, root):
    answers = root / "turned"
    answers.mkdir()
    for info in dataset.manifest.puzzles:
        poses = [pose and compose((2, 300, -50), pose) for pose in dataset.truth(info.id).poses]
        (answers / f"{info.id}.json").write_text(json.dumps({"poses": poses}))
    cvxbench.score_answers(answers, dataset, name="turned", root=root)


def test_their_scorer_reads_our_export_rightly(make, tmp_path):
    dig = make("excavation", count=1, pieces=10, foreign=0.2, xi=0.03, size=300)
    top = cvxbench.export_dataset(dig, tmp_path / "out")
    pictures, truth = top / "2D_Images/assembled_objects/000-xi0.03", top / "2D_Ground_Truth/000-xi0.03.txt"
    assert {path.name for path in pictures.glob("*.png")} == table(truth).keys()
    assert len(list(top.glob("2D_Images/isolated_pieces/*/*.png"))) == dig.manifest.puzzles[0].foreign > 0
    assert np.min([row[:2] for row in table(truth).values()], axis=0) == pytest.approx([0, 0], abs=1e-6)
    masks = list(as_their_scorer_draws(pictures, truth).values())
    assert np.mean(sum(masks)[sum(masks) > 0] > 1) < 0.01
    enter_turned_truth(dig, tmp_path)
    answers = cvxbench.export_answers(dig, "turned", tmp_path / "answers", root=tmp_path)
    assert table(answers / "000-xi0.03.csv") == {
        name: pytest.approx(row, abs=0.01) for name, row in table(truth).items()
    }
    assert cvxbench.score_answers(top / "2D_Ground_Truth", dig, name="truth", root=tmp_path).f1[0] == 1


def test_answers_go_out_and_come_in_under_the_original_names(tmp_path, cli):
    folder = write_version_1(tmp_path / "download")
    dataset = cvxbench.import_dataset(folder, name="r", root=tmp_path)
    assert not any(b"RPf" in path.read_bytes() for path in dataset.puzzle_folder("wall").iterdir())
    assert cvxbench.verify_dataset(dataset) == []
    enter_turned_truth(dataset, tmp_path)
    cli("export", "r", "--entry", "turned", "--out", "tables")
    assert table(tmp_path / "tables/wall.csv") == {
        n: pytest.approx(r, abs=0.01) for n, r in table(folder / "wall.txt").items()
    }
    assert cvxbench.score_answers(folder, dataset, name="truth", root=tmp_path).q_pos_anchor[
        0
    ] == pytest.approx(1)
    (folder / "wall.txt").write_text("rpf;x;y;rot\nother.png;1,5;2;3")
    (record,) = cvxbench.score_answers(folder, dataset, name="wrong", root=tmp_path).itertuples()
    assert (record.status, record.reason) == (
        "invalid",
        "wall.txt line 2: the puzzle has no picture 'other.png'",
    )
    with pytest.raises(CvxbenchError, match="these have: truth, turned, wrong"):
        cvxbench.export_answers(dataset, "seams", root=tmp_path)


def test_versions_2_and_3_give_one_dataset(tmp_path):
    found = [
        cvxbench.import_dataset(
            write_solved(tmp_path / f"{version}{solved}/wall", version), solved=solved, root=tmp_path
        )
        for version, solved in ((2, False), (2, True), (3, False), (3, True))
    ]
    assert {dataset.label for dataset in found} == {"wall@1"} and found[0].manifest.is_restricted


@pytest.mark.slow
def test_the_benchmark_names_what_is_missing(tmp_path):
    names = ["puzzle_0000001_RP_group_1", *REPAIR_TEST]
    for seed, name in enumerate(names):
        write_solved(tmp_path / "SOLVED" / name, 3, seed)
    with pytest.raises(CvxbenchError, match=r"repair-test is missing; .* --split test --name repair-test"):
        cvxbench.make_benchmark("repair", root=tmp_path)
    (tmp_path / "few.txt").write_text("\n".join([*names[:2], "puzzle_lost"]))
    with pytest.raises(CvxbenchError, match="lacks 1 of the split's 3 puzzles: puzzle_lost"):
        cvxbench.import_dataset(tmp_path / "SOLVED", split=tmp_path / "few.txt", root=tmp_path)
    cvxbench.import_dataset(tmp_path / "SOLVED" / names[0], name="repair-test", root=tmp_path)
    with pytest.raises(CvxbenchError, match="repair-test@1 is not 24 puzzles"):
        cvxbench.make_benchmark("repair", root=tmp_path)
    cvxbench.import_dataset(tmp_path / "SOLVED", split="test", name="repair-test", root=tmp_path)
    cvxbench.run(lambda puzzle: Solution([None] * 3), benchmark="repair", root=tmp_path, jobs=1)
    assert list(cvxbench.load_ranking("repair", tmp_path)["rank"]) == [1]


PROGRAM = """
import pathlib, sys
from PIL import Image
pictures = sorted(pathlib.Path(sys.argv[1]).iterdir())
(side,) = {side for path in pictures for side in Image.open(path).size}
pathlib.Path(sys.argv[2]).write_text(f"rpf,x,y,rot\\n{pictures[0].name},{side},0,90\\n{pictures[1].name},0,0,0")
"""


def test_a_program_speaks_the_format_in_run_and_in_solve(tmp_path, cli):
    dataset = cvxbench.import_dataset(write_version_1(tmp_path / "download"), name="r", root=tmp_path)
    (tmp_path / "theirs.py").write_text(PROGRAM)
    command = f"{sys.executable} {tmp_path / 'theirs.py'} {{puzzle}} {{solution}}"
    assert cvxbench.run(command=command, format="repair", name="p", root=tmp_path).status[0] == "ok"
    cli("solve", "--command", command, "--format", "repair", dataset.puzzle_folder("wall"))
    poses = json.loads((tmp_path / "solution/solution.json").read_text())["poses"]
    assert [pose and round(pose[0], 3) for pose in poses] == [-1.571, 0, None]
    assert cvxbench.load_results(tmp_path, solutions=True).solution[0]["poses"][0] == pytest.approx(
        poses[0], abs=1e-3
    )


def has_pictures(root, dataset):
    """The pieces are noise, so a picture of them has many colours side by side."""
    site = cvxbench.build_site(root, jobs=1).parent
    (path,) = (p for p in site.glob(f"datasets/{dataset}*/puzzles/*.webp") if "small" not in p.name)
    return np.mean(np.abs(np.diff(np.array(Image.open(path).convert("L"), float))) > 2) > 0.15


def test_a_site_shows_no_restricted_picture(tmp_path, cli):
    enter_turned_truth(cvxbench.import_dataset(write_solved(tmp_path / "wall", 3), root=tmp_path), tmp_path)
    assert not has_pictures(tmp_path, "wall")
    assert "wall@1 is not restricted" in cli("restrict", "wall", "--undo").stdout
    assert has_pictures(tmp_path, "wall")
    for path in (tmp_path / "datasets/wall/v1/manifest.json", *tmp_path.glob("leaderboard/manifests/*")):
        old = {
            k: v
            for k, v in json.loads(path.read_text()).items()
            if k not in ("restricted", "import_generator")
        }
        path.write_text(json.dumps(old))  # as release 1.1 wrote it
    assert not has_pictures(tmp_path, "wall")


def test_the_mark_goes_with_an_archive_and_an_export(make, tmp_path, caplog):
    (own,) = cvxbench.restrict_dataset(make("fragments", count=1, xi=0.01).manifest.name, root=tmp_path)
    for path in (cvxbench.pack_dataset(own, tmp_path), cvxbench.export_dataset(own, tmp_path / "out")):
        assert cvxbench.import_dataset(path, root=tmp_path / "far").manifest.is_restricted
        shutil.rmtree(tmp_path / "far")
    assert caplog.text.count("do not pass on") == 2
