import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.decode import read_image, read_opaque

QUARTERS = np.array([[(200, 30, 30), (30, 200, 30)], [(30, 30, 200), (220, 220, 40)]], np.uint8)
UPRIGHT = QUARTERS.repeat(32, axis=0).repeat(48, axis=1)


def quarters(pixels):
    height, width = pixels.shape[:2]
    return pixels[height // 4 :: height // 2, width // 4 :: width // 2].astype(int)


def saved(path, image, **options):
    image.save(path, **options)
    return path


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("RGB", suffix) for suffix in ("jpg", "png", "tif", "webp", "bmp")]
    + [("CMYK", "jpg"), ("CMYK", "tif"), ("P", "png"), ("P", "gif")],
)
def test_every_form_gives_the_same_colours(tmp_path, mode, suffix):
    image = Image.fromarray(UPRIGHT).convert(mode, palette=Image.Palette.ADAPTIVE)
    pixels = read_image(saved(tmp_path / f"a.{suffix}", image))
    assert (pixels.shape, pixels.dtype) == ((64, 96, 3), np.uint8)
    assert np.abs(quarters(pixels) - QUARTERS).max() <= 4


# How a camera stores an upright scene, by the EXIF standard's "0th row" and "0th column".
STORED = {
    1: UPRIGHT,
    2: UPRIGHT[:, ::-1],
    3: UPRIGHT[::-1, ::-1],
    4: UPRIGHT[::-1],
    5: UPRIGHT.swapaxes(0, 1),
    6: UPRIGHT.swapaxes(0, 1)[::-1],
    7: UPRIGHT.swapaxes(0, 1)[::-1, ::-1],
    8: UPRIGHT.swapaxes(0, 1)[:, ::-1],
}


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("orientation", STORED)
def test_exif_orientation_is_applied_once(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[274] = orientation
    path = saved(tmp_path / f"a.{suffix}", Image.fromarray(STORED[orientation]), exif=exif)
    for pixels, shape in ((read_image(path), (64, 96, 3)), (np.array(read_opaque(path, 48)), (32, 48, 3))):
        assert pixels.shape == shape
        assert np.abs(quarters(pixels) - QUARTERS).max() <= 6


@pytest.mark.parametrize(
    ("value", "dtype", "suffix"),
    [
        (64, "u1", "png"),
        (64 * 257, "<u2", "png"),
        (64 * 257, ">u2", "tif"),
        (64 * 257, "i4", "tif"),
        (0.25, "f4", "tif"),
    ],
)
def test_grey_of_any_depth_is_scaled_not_clipped(tmp_path, value, dtype, suffix):
    path = saved(tmp_path / f"a.{suffix}", Image.fromarray(np.full((4, 6), value, dtype)))
    assert np.array_equal(read_image(path), np.full((4, 6, 3), 64))


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_sixteen_bit_colour(tmp_path, suffix):
    import cv2

    cv2.imwrite(str(tmp_path / f"a.{suffix}"), UPRIGHT[..., ::-1].astype(np.uint16) * 257)
    assert np.array_equal(read_image(tmp_path / f"a.{suffix}"), UPRIGHT)


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P", "RGB", "I;16"])
def test_transparency_is_kept_or_laid_on_white(tmp_path, mode):
    image = Image.new(mode, (2, 1), (0, 0, 0) if mode == "P" else 0)
    image.putpixel((1, 0), {"RGBA": (9, 9, 9, 255), "LA": (9, 255), "I;16": 9 * 257}.get(mode, (9, 9, 9)))
    key = {} if "A" in mode else {"transparency": image.getpixel((0, 0))}
    path = saved(tmp_path / "a.png", image, **key)
    assert read_image(path).tolist() == [[[0, 0, 0, 0], [9, 9, 9, 255]]]
    assert np.array(read_opaque(path, 9)).tolist() == [[[255, 255, 255], [9, 9, 9]]]


def test_an_icc_profile_is_applied(tmp_path, bgr_profile):
    path = saved(tmp_path / "a.png", Image.fromarray(UPRIGHT), icc_profile=bgr_profile)
    assert np.abs(quarters(read_image(path)) - QUARTERS[..., ::-1]).max() <= 1


def test_a_damaged_profile_is_ignored(tmp_path):
    path = saved(tmp_path / "a.png", Image.fromarray(UPRIGHT), icc_profile=b"nonsense")
    assert np.array_equal(read_image(path), UPRIGHT)


@pytest.mark.parametrize(("size", "expected"), [(100, (100, 67)), (299, (299, 199)), (1600, (300, 200))])
def test_reduced_but_never_enlarged(tmp_path, photograph, size, expected):
    assert read_opaque(saved(tmp_path / "a.jpg", photograph(0)), size).size == expected


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("share", [0, 0.02, 0.7])
def test_a_cut_off_file_is_named(tmp_path, photograph, suffix, share):
    path = saved(tmp_path / f"cut.{suffix}", photograph(0))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(CvxbenchError, match=f"cut.{suffix}"):
        read_image(path)


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("side", [12_500, 60_000])
def test_too_many_pixels_are_refused_from_the_header(tmp_path, side):
    data = saved(tmp_path / "huge.png", Image.new("L", (1, 1))).read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    (tmp_path / "huge.png").write_bytes(
        data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]
    )
    with pytest.raises(CvxbenchError, match=r"huge.png has .* pixels; the limit is 150,000,000"):
        read_image(tmp_path / "huge.png")


def test_too_many_bytes_are_refused(tmp_path, photograph, monkeypatch):
    monkeypatch.setattr("cvxbench.pictures.decode.MAX_PICTURE_BYTES", 100)
    with pytest.raises(CvxbenchError, match="bytes; the limit is 100"):
        read_image(saved(tmp_path / "a.png", photograph(0)))
