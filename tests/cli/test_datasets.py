import json

import pytest
from PIL import Image


def test_a_dataset_is_made_shown_shared_and_repaired(cli, photos, tmp_path):
    made = cli("make-dataset", "--xi", "0.25%", "--count", 2, "--pieces", "5-8", "--images", photos).stdout
    name, digest = "paper-xi0.0025-count2-pieces5-8-images-my-photos", made.splitlines()[1]
    version = tmp_path / "datasets" / name / "v1"
    assert f"cvxbench run solvers.greedy --dataset {name}@1" in made
    shown = cli("show", name, "--out", "look.png").stdout.splitlines()
    assert shown[2].endswith("; generator 3") and "5-8" in shown[4]
    with Image.open(tmp_path / "look.png") as picture:
        assert picture.width > picture.height
    cli("pack", name, "--out", "d.zip")
    assert digest in cli("import", "d.zip", "--root", "far").stdout
    cli("export", name, "--out", "csv")
    assert "theirs@1: 2 puzzles at 0.25%" in cli("import", "csv", "--name", "theirs").stdout
    (version / "puzzles/000-xi0.0025/1.png").write_bytes(b"rot")
    damaged = cli("verify", status=1)
    assert "1.png has changed" in damaged.stdout and "make-dataset --from" in damaged.stderr
    assert "Repaired" in cli("make-dataset", "--from", version, "--images", photos).stderr
    assert cli("verify").stdout.count("is sound") == 2


def test_a_contest_runs_from_end_to_end_and_its_seed_stays_private(cli, tmp_path):
    seed, name = str(7**50), "shapes-xi0-count1-secret"
    steps = [
        f"make-dataset --suite shapes --count 1 --xi 0 --secret --seed {seed}",
        f"show {name}",
        f"pack {name} --contest --out cup.zip",
        "import cup.zip --root entrant",
        "run solvers.lengths --root entrant",
    ]
    said = [cli(*step.split()) for step in steps]
    scored = cli("score", f"entrant/answers/{name}-v1", "--dataset", name, "--name", "team", "--json")
    assert json.loads(scored.stdout)["f1"] == 1
    assert not any(seed in done.stdout + done.stderr for done in said)
    holders = [path for path in tmp_path.rglob("*") if path.is_file() and seed.encode() in path.read_bytes()]
    assert holders == [tmp_path / "datasets" / name / "v1" / "manifest.json"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("make-dataset --images none --xi 0.25", "0.0025 or 0.25%"),
        ("make-dataset --images .", "no pictures in"),
        ("make-dataset --images none --suite nope", "no suite 'nope'"),
        ("make-dataset --from m.json --count 3", "leave out --count"),
        ("fetch --count 1", "cannot reach"),
        ("import manifest.json", "make-dataset --from"),
        ("make-dataset --from d.zip", "cvxbench import"),
        ("import .", "no puzzles in"),
    ],
)
def test_a_mistake_gets_one_line(cli, words, message):
    (line,) = cli(*words.split(), status=1).stderr.splitlines()
    assert message in line
