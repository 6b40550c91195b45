import hashlib
import shutil
import subprocess
import sys

import numpy as np
import pytest

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Picture, choose_pictures, find_pictures, load_picture

NAMES = ["a.png", "B.JPG", "deep/er/c.TIFF", "Cène à Milan.webp", "deep/e.jpeg"]


@pytest.fixture
def folder(tmp_path, photograph):
    for seed, name in enumerate(NAMES):
        path = tmp_path / "my pictures" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        photograph(seed).save(path)
    return tmp_path / "my pictures"


def choose(folder, count=5, seed=0):
    return choose_pictures(folder, count, size=200, seed=seed)


def stored(pictures):
    return [Picture.model_validate_json(picture.model_dump_json(exclude_none=True)) for picture in pictures]


def test_pictures_are_found_and_clutter_is_passed_over_quietly(folder, caplog):
    for name in (".DS_Store", "._a.png", "notes.txt", "__MACOSX/x.jpg", ".thumbnails/y.png"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("clutter")
    shutil.copy(folder / "a.png", folder / "copy.png")
    (folder / "deep" / "loop").symlink_to(folder)
    pictures = choose(folder, 6)
    hashes = {f"sha256:{hashlib.sha256((folder / name).read_bytes()).hexdigest()}" for name in NAMES}
    assert {picture.identity for picture in pictures} == hashes
    assert pictures[5] == pictures[0]
    assert caplog.messages == [f"Only 5 usable pictures in {folder} for 6 puzzles: they are reused."]
    assert {load_picture(picture, 150).shape for picture in pictures} == {(100, 150, 3)}


def test_the_choice_depends_on_the_seed_alone(folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "elsewhere")
    (moved / "Cène à Milan.webp").rename(moved / "Ce\u0300ne a\u0300 Milan.webp")  # as macOS spells it
    assert stored(choose(moved, seed=2**127)) == stored(choose(folder, seed=2**127))
    assert choose(folder, 2) == choose(folder)[:2]
    assert len({choose(folder, 1, seed)[0].title for seed in range(40)}) == 5


def test_unusable_pictures_are_skipped_by_name(folder, photograph, caplog):
    (folder / "cut.jpg").write_bytes((folder / "B.JPG").read_bytes()[:3000])
    (folder / "phone.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    photograph(9, 8, 8).save(folder / "icon.png")
    assert len({picture.title for picture in choose(folder, 8)}) == 5
    assert all(name in caplog.text for name in ("cut.jpg", "phone.HEIC", "icon.png"))


def test_files_that_are_not_needed_are_not_opened(folder, caplog):
    first = choose(folder, 1)
    for name in NAMES:
        if folder / name != first[0].path:
            (folder / name).write_text("broken")
    assert choose(folder, 1) == first
    assert not caplog.messages


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent", "does not exist"),
        ("empty", "no pictures in"),
        ("broken", "no usable"),
        ("broken/a.jpg", "is a file"),
    ],
)
def test_a_useless_folder_is_one_clear_line(tmp_path, name, message):
    (tmp_path / "empty").mkdir()
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "a.jpg").write_text("text")
    with pytest.raises(CvxbenchError, match=message):
        choose(tmp_path / name)


def test_files_are_found_again_under_other_names(folder):
    pictures = choose(folder, 7)
    before = [load_picture(picture, 200) for picture in pictures]
    (folder / "a.png").rename(folder / "deep" / "renamed.png")
    found = find_pictures(stored(pictures), size=200, folder=folder)
    assert stored(found) == stored(pictures)
    assert np.array_equal([load_picture(picture, 200) for picture in found], before)


def test_each_changed_or_missing_file_is_named(folder, photograph):
    pictures = stored(choose(folder))
    photograph(9).save(folder / "a.png")
    (folder / "B.JPG").unlink()
    with pytest.raises(CvxbenchError, match="2 of 5") as error:
        find_pictures(pictures, size=200, folder=folder)
    assert "a.png: it has changed" in str(error.value)
    assert "B.JPG: it is gone" in str(error.value)
    with pytest.raises(CvxbenchError, match="--images"):
        find_pictures(pictures, size=200)


def test_importing_the_package_is_light():
    code = "import sys, cvxbench.pictures; print({'requests', 'cv2', 'scipy', 'PIL'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
