"""TIFFs as museums deliver them, and metadata as programs leave it."""

import io
import struct

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.decode import read_image

RGB = np.array([[(200, 30, 30), (30, 200, 30)], [(30, 30, 200), (220, 220, 40)]], np.uint8)
RGB = RGB.repeat(16, axis=0).repeat(24, axis=1)
GREY = RGB[..., :1]
ALPHA = np.tile(np.repeat([0, 255], 24).astype(np.uint8), (32, 1))[..., None]
WHITES = {"u1": 255, "u2": 65535, "u4": 2**32 - 1, "i1": 127, "i2": 32767, "i4": 2**31 - 1}
WHITES |= {"f2": 1, "f4": 1, "f8": 1}
LAYOUTS = [
    {},
    {"planarconfig": "separate"},
    {"byteorder": ">", "compression": "lzw"},
    {"byteorder": ">", "bigtiff": True, "tile": (16, 16), "planarconfig": "separate", "compression": "zlib"},
]


@pytest.fixture
def read(tmp_path):
    def read(samples, **options):
        if samples.shape[2] == 1:
            samples, options = samples[..., 0], options | {"planarconfig": None}
        elif options.get("planarconfig") == "separate":
            samples = np.moveaxis(samples, 2, 0)
        tifffile.imwrite(tmp_path / "wall.tif", samples, **options)
        return read_image(tmp_path / "wall.tif").astype(int)

    return read


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("dtype", WHITES)
def test_any_depth_layout_and_reading_gives_the_same_picture(read, caplog, dtype, layout):
    for photometric, stored, expected in [
        ("rgb", RGB, RGB),
        ("minisblack", GREY, GREY),
        ("miniswhite", 255 - GREY, GREY),
        ("separated", np.dstack([255 - RGB, 0 * GREY]), RGB),
    ]:
        for alpha in ([], [ALPHA]):
            samples = (np.dstack([stored, *alpha]) / 255 * WHITES[dtype]).astype(dtype)
            extra = {"extrasamples": ["unassalpha"]} if alpha else {}
            pixels = read(samples, photometric=photometric, **extra, **layout)
            assert np.abs(pixels[..., :3] - expected).max() <= 2, photometric
            assert np.array_equal(pixels[..., 3:], ALPHA[..., : len(alpha)])
    assert not caplog.messages


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "LAB"])
@pytest.mark.parametrize("compression", [None, "tiff_lzw", "packbits"])
def test_what_pillow_reads_rightly_keeps_every_pixel(tmp_path, photograph, mode, compression):
    image = photograph(0).convert(mode)
    image.save(tmp_path / "a.tif", compression=compression)
    expected = Image.open(tmp_path / "a.tif").convert("RGBA" if mode in ("LA", "RGBA") else "RGB")
    assert np.array_equal(read_image(tmp_path / "a.tif"), expected)


def test_rarer_colours(read):
    table = np.zeros((3, 256), np.uint16)
    table[:, 7] = 200, 30, 90
    for colormap in (table * 257, table):
        assert read(0 * GREY + 7, photometric="palette", colormap=colormap)[0, 0].tolist() == [200, 30, 90]
    ycbcr = np.array(Image.fromarray(RGB).convert("YCbCr"))
    for compression in (None, "lzw"):
        pixels = read(ycbcr, photometric="ycbcr", subsampling=(1, 1), compression=compression)
        assert np.abs(pixels - RGB).max() <= 3
    assert np.abs(read(RGB, photometric="rgb", compression="jpeg") - RGB)[8, 8].max() <= 4
    lab = np.tile(np.array([0.5 * 65535, 0, 0]), (4, 4, 1)).astype("u2")  # L* = 50 is sRGB 119
    assert np.abs(read(lab, photometric="cielab") - 119).max() <= 2
    half = np.dstack([RGB // 2, 0 * GREY + 128]).astype("u2") * 257
    assert np.abs(read(half, photometric="rgb", extrasamples=["assocalpha"])[..., :3] - RGB).max() <= 2


def test_twelve_bits_are_scaled_and_a_guess_is_named(read, caplog):
    twelve = (RGB / 255 * 4095).astype("u2")
    assert np.abs(read(twelve, photometric="rgb") - RGB).max() <= 1
    assert "wall.tif" in caplog.text


@pytest.mark.parametrize("white", [1, 255, 65535])
def test_a_few_stray_floats_do_not_set_the_scale(read, white):
    samples = (GREY / 255 * white).astype("f4")
    samples[0, :4, 0] = 1.02 * white, 900 * white, np.nan, -0.1
    assert np.array_equal(read(samples)[1:, :, :1], GREY[1:])


def test_a_preview_is_passed_over(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(RGB[::8, ::8], subfiletype=1)
        tiff.write(RGB)
    assert np.array_equal(read_image(tmp_path / "a.tif"), RGB)


def test_what_is_no_picture_is_named(read):
    for samples, options in [(GREY.astype("c8"), {}), (GREY, {"photometric": "cfa"})]:
        with pytest.raises(CvxbenchError, match=r"wall\.tif has .*; save it as"):
            read(samples, **options)


def encoded(form, **options):
    Image.fromarray(RGB).save(file := io.BytesIO(), form, **options)
    return file.getvalue()


def test_odd_metadata_costs_no_picture(tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", " " * 40_000_000, zip=True)
    png, jpeg, junk = encoded("PNG"), encoded("JPEG"), bytes(range(16))
    cases = [
        (png, encoded("PNG", exif=junk)),
        (png, encoded("PNG", pnginfo=text)),
        (png, encoded("PNG", icc_profile=bytes(2_000_000))),
        (png, png[:33] + struct.pack(">I4s3sI", 3, b"tEXt", b"a\0b", 0) + png[33:]),  # a wrong checksum
        (jpeg, encoded("JPEG", exif=b"Exif\0\0" + junk)),
        (jpeg, jpeg[:2] + b"\xff\xe2\x00\x0eICC_PROFILE\0" + jpeg[2:]),  # an empty profile
        (jpeg, jpeg[:2] + b"\xff\xe0\x00\x07JFIF\0" + jpeg[2:]),
        (png, encoded("WEBP", lossless=True, exif=junk)),
    ]
    for plain, odd in cases:
        (tmp_path / "a").write_bytes(odd)
        assert np.array_equal(read_image(tmp_path / "a"), Image.open(io.BytesIO(plain)))


def test_a_tiffs_profile_is_applied(read, bgr_profile):
    pixels = read(RGB.astype("u2") * 257, photometric="rgb", planarconfig="separate", iccprofile=bgr_profile)
    assert np.abs(pixels - RGB[..., ::-1]).max() <= 1
