import pytest
from PIL import Image, ImageEnhance, ImageOps

from cvxbench.pictures.wikimedia.thumbnails import Screen, is_large_enough, plain_fault


def fault(screen, image, path):
    image.save(path)
    return screen.fault(path, path.name)


def test_grey_sepia_blank_and_repeated_pictures_are_told_apart(tmp_path, photograph):
    screen, path = Screen(), tmp_path / "a.jpg"
    page = Image.new("RGB", (300, 200), "wheat")
    page.paste(photograph(3, 60, 40))
    assert fault(screen, photograph(0), path) is None
    assert fault(screen, photograph(1), tmp_path / "other.jpg") is None
    assert fault(screen, photograph(2).convert("L"), path) == "it is grey"
    assert (
        fault(screen, ImageOps.colorize(photograph(2).convert("L"), "#302010", "wheat"), path) == "it is grey"
    )
    assert fault(screen, page, path) == "it is nearly blank"
    retaken = ImageEnhance.Brightness(photograph(0, 600, 400).crop((8, 5, 596, 398))).enhance(0.8)
    assert fault(screen, retaken, tmp_path / "b.jpg") == "it is nearly the same as a.jpg"


@pytest.mark.parametrize(("width", "quality"), [(120, 40), (960, 95)])
def test_a_plain_fault_does_not_depend_on_the_rendering(tmp_path, photograph, width, quality):
    grey = photograph(2).convert("L")
    for image, expected in [
        (grey, "it is grey"),
        (Image.new("RGB", (300, 200), "tan"), "it is blank"),
        (ImageOps.colorize(grey, "#302010", "wheat"), None),
        (ImageEnhance.Color(photograph(2)).enhance(0.05), None),
    ]:
        image.resize((width, width * 2 // 3)).save(tmp_path / "a.jpg", quality=quality)
        assert plain_fault(tmp_path / "a.jpg") == expected


def test_no_real_fresco_is_screened_out(outside_data):
    screen, paths = Screen(), sorted((outside_data / "frescoes").glob("*.jpg"))
    assert {screen.fault(path, path.name) for path in paths} == set(map(plain_fault, paths)) == {None}


@pytest.mark.parametrize(
    ("width", "height", "size", "expected"),
    [
        (800, 600, 1600, True),
        (799, 600, 1600, False),
        (600, 800, 3840, True),
        (300, 200, 600, True),
        (4000, 1300, 1600, False),
    ],
)
def test_small_pictures_and_strips(width, height, size, expected):
    assert is_large_enough(width, height, size) == expected
