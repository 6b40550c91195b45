import pytest
from PIL import Image


def test_a_dataset_is_made_shown_shared_and_mended(cli, photos, tmp_path):
    made = cli("make-dataset", "--xi", "0.25%", "--count", 2, "--pieces", "5-8", "--images", photos).stdout
    name, digest = "paper-xi0.0025-count2-pieces5-8-images-my-photos", made.splitlines()[1]
    version = tmp_path / "datasets" / name / "v1"
    assert f"cvxbench run solvers.greedy --dataset {name}@1" in made
    assert "5-8" in cli("show", name, "--out", "look.png").stdout.splitlines()[4]
    with Image.open(tmp_path / "look.png") as picture:
        assert picture.width > picture.height
    cli("pack", name, "--out", "d.zip")
    assert digest in cli("import", "d.zip", "--root", "far").stdout
    cli("export", name, "--out", "csv")
    assert "theirs@1: 2 puzzles at 0.25%" in cli("import", "csv", "--name", "theirs").stdout
    (version / "puzzles/000-xi0.0025/1.png").write_bytes(b"rot")
    damaged = cli("verify", status=1)
    assert "1.png has changed" in damaged.stdout and "make-dataset --from" in damaged.stderr
    assert "Mended" in cli("make-dataset", "--from", version, "--images", photos).stderr
    assert cli("verify").stdout.count("is sound") == 2


def test_no_command_prints_a_secret_seed(cli):
    seed = str(7**50)
    made = cli("make-dataset", "--suite", "shapes", "--count", 1, "--secret", "--seed", seed)
    shown = cli("show", "shapes-count1-secret")
    assert seed not in made.stdout + made.stderr + shown.stdout + shown.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("make-dataset --images none --xi 0.25", "0.0025 or 0.25%"),
        ("make-dataset --images .", "no pictures in"),
        ("make-dataset --images none --suite nope", "no suite 'nope'"),
        ("make-dataset --from m.json --count 3", "leave out --count"),
        ("fetch --count 1", "cannot reach"),
        ("import .", "no puzzles in"),
    ],
)
def test_a_mistake_gets_one_line(cli, words, message):
    (line,) = cli(*words.split(), status=1).stderr.splitlines()
    assert message in line
