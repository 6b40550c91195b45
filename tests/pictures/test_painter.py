import hashlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Picture, choose_pictures, find_pictures, load_picture
from cvxbench.pictures.painter import paint
from cvxbench.pictures.wikimedia.thumbnails import Screen

# Version 1, a seed for each kind of scene: mean RGB of each quarter, then the mean step from one pixel
# to the next. If these move, published results no longer hold: raise PAINTER_VERSION.
PINNED = {
    0: [153.3, 123.4, 91.4, 155.2, 126.5, 92.7, 159.6, 126.8, 93.8, 163.6, 125.0, 89.7, 12.2],
    1: [140.1, 130.4, 115.8, 131.5, 125.6, 107.1, 145.7, 126.3, 98.1, 147.4, 127.2, 104.0, 12.9],
    2: [157.8, 134.6, 111.0, 165.8, 138.6, 115.5, 155.8, 130.7, 105.2, 151.0, 124.2, 109.6, 15.2],
    3: [109.6, 106.3, 88.9, 108.3, 105.2, 89.9, 134.0, 115.9, 93.3, 116.3, 105.2, 83.0, 11.0],
    10: [163.9, 123.7, 71.2, 163.8, 124.0, 72.8, 86.7, 87.4, 76.9, 152.3, 122.3, 74.4, 10.0],
    14: [152.8, 158.0, 144.6, 170.2, 174.7, 159.6, 146.2, 139.8, 121.2, 144.7, 143.7, 124.1, 10.7],
}
PINNED_2 = {
    0: [150.6, 127.1, 99.0, 151.3, 128.1, 99.8, 151.5, 124.8, 97.2, 163.8, 132.5, 98.9, 14.9],
    3: [115.2, 108.0, 84.9, 109.6, 104.0, 82.7, 138.2, 114.6, 85.4, 124.1, 105.5, 74.2, 11.6],
    14: [164.9, 173.9, 159.2, 159.8, 170.4, 159.7, 153.4, 145.9, 125.2, 137.8, 142.7, 127.6, 12.2],
}


def summary(pixels):
    quarters = pixels.reshape(2, 300, 2, 400, 3).mean(axis=(1, 3)).ravel()
    return [*quarters, np.abs(np.diff(pixels.astype(int), axis=1)).mean()]


@pytest.mark.parametrize("seed", PINNED)
def test_the_painter_is_pinned(seed):
    picture = Picture(source="painted", title="", identity=f"painter1:{seed:x}")
    assert summary(load_picture(picture, 800)) == pytest.approx(PINNED[seed], abs=0.5)


@pytest.mark.parametrize("seed", PINNED_2)
def test_the_second_painter_is_pinned(seed):
    picture = Picture(source="painted", title="", identity=f"painter2:{seed:x}")
    assert summary(load_picture(picture, 800)) == pytest.approx(PINNED_2[seed], abs=0.5)


@pytest.mark.parametrize("version", [1, 2])
def test_identities_are_pinned_and_hide_the_seed(version):
    [picture] = choose_pictures("painted", 1, size=800, seed=2**127, painter=version)
    assert picture.identity == f"painter{version}:" + hashlib.sha256(f"{2**127}/0".encode()).hexdigest()[:16]


@pytest.mark.parametrize("size", [64, 601, 1002])
def test_a_seed_gives_one_scene_at_any_size(size):
    pixels = paint(1, size)
    assert (pixels.shape, pixels.dtype) == ((size * 3 // 4, size, 3), np.uint8)
    small = [np.array(Image.fromarray(each).resize((32, 24)), float) for each in (pixels, paint(1, 800))]
    assert np.abs(small[0] - small[1]).mean() < 4


def test_pictures_are_varied_colourful_and_the_same_from_any_thread(tmp_path):
    pictures = choose_pictures("painted", 8, size=400, seed=0)
    with ThreadPoolExecutor(2) as pool:
        painted = list(pool.map(lambda picture: load_picture(picture, 400), pictures))
    assert np.array_equal(painted[5], load_picture(pictures[5], 400))
    screen = Screen()
    for picture, pixels in zip(pictures, painted, strict=True):
        Image.fromarray(pixels).save(tmp_path / "a.bmp")
        assert screen.fault(tmp_path / "a.bmp", picture.title) is None


def test_another_painter_is_not_passed_off_as_this_one():
    pictures = choose_pictures("painted", 2, size=400, seed=0)
    assert find_pictures(pictures, size=400) == pictures
    with pytest.raises(CvxbenchError, match="another version of the painter"):
        find_pictures([Picture(source="painted", title="Later", identity="painter3:00")], size=400)
