import zipfile

import pytest
from PIL import Image

from cvxbench import import_dataset, pack_dataset, rebuild_dataset, verify_dataset
from cvxbench.pictures.lettering import font_of, wrapped
from cvxbench.store.inspection import FILE_NAME, FONT_SIZE, MARGIN, SIDE


def test_the_sheet_shows_each_picture_once_in_the_order_of_the_puzzles(make, photos, tmp_path, caplog):
    caplog.set_level("INFO")
    dataset = make(images=photos, count=5, xi=0)
    assert str(dataset.folder / FILE_NAME) in caplog.text
    with Image.open(dataset.folder / FILE_NAME) as sheet:
        assert sheet.width == MARGIN + 3 * (SIDE + MARGIN)
        blues = [sheet.getpixel((MARGIN + n * (SIDE + MARGIN) + 60, MARGIN + SIDE - 45))[2] for n in range(3)]
    expected = [80 * int(picture.title[4]) + 10 for picture in dataset.manifest.pictures[:3]]
    assert blues == pytest.approx(expected, abs=5)
    again = rebuild_dataset(dataset.manifest.public(), images=photos, root=tmp_path / "far")
    assert (again.folder / FILE_NAME).read_bytes() == (dataset.folder / FILE_NAME).read_bytes()


def test_the_sheet_is_no_part_of_the_dataset(make, photos, tmp_path):
    dataset = make(images=photos, xi=0, secret=True)
    for contest in (False, True):
        with zipfile.ZipFile(pack_dataset(dataset, tmp_path, contest=contest)) as archive:
            assert not [name for name in archive.namelist() if name.endswith(".jpg")]
    assert import_dataset(dataset.folder, root=tmp_path / "far").manifest.digest == dataset.manifest.digest
    (dataset.folder / FILE_NAME).unlink()
    assert verify_dataset(dataset) == []


def test_a_lost_sheet_is_drawn_again_and_painted_pictures_have_none(make, photos):
    (make(images=photos).folder / FILE_NAME).unlink()
    assert (make(images=photos).folder / FILE_NAME).exists()
    assert not (make(images="painted").folder / FILE_NAME).exists()


@pytest.mark.parametrize("title", ["Wall painting of blue monkeys " * 3 + "from Akrotiri", "W" * 90])
def test_a_long_title_is_wrapped_to_its_picture(title):
    lines = wrapped(title, font := font_of(FONT_SIZE), SIDE)
    assert "".join(lines).replace(" ", "") == title.replace(" ", "")
    assert SIDE / 2 < max(map(font.getlength, lines)) <= SIDE
