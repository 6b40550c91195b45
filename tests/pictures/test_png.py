"""The fast path for pieces' pictures gives what a general decoder gives."""

import io
import zlib

import cv2
import numpy as np
import pytest
from hypothesis import given, strategies as st
from PIL import Image, PngImagePlugin

from cvxbench import CvxbenchError
from cvxbench.pictures import png


def noise(height, width):
    return np.random.default_rng(height * width).integers(0, 256, (height, width, 4), np.uint8)


@given(height=st.integers(1, 40), width=st.integers(1, 40))
def test_pillow_reads_what_we_write(height, width):
    image = noise(height, width)
    data = png.encode_png(image)
    Image.open(io.BytesIO(data)).verify()
    assert (np.array(Image.open(io.BytesIO(data))) == image).all()
    assert (png._decode_own_kind(data) == image).all()


def test_it_works_without_isal_and_on_a_view(monkeypatch):
    monkeypatch.setattr(png, "deflate", zlib)
    view = noise(9, 9)[2:, 3:]
    assert (png._decode_own_kind(png.encode_png(view)) == view).all()


def test_files_of_other_encoders_read_alike(tmp_path):
    image, text = noise(200, 150), PngImagePlugin.PngInfo()
    text.add_text("Title", "a wall")
    cv2.imwrite(str(tmp_path / "opencv.png"), cv2.cvtColor(image, cv2.COLOR_RGBA2BGRA))
    Image.fromarray(image).save(tmp_path / "pillow.png")
    Image.fromarray(image).save(tmp_path / "text.png", pnginfo=text)
    Image.fromarray(image[..., :3]).save(tmp_path / "opaque.png")
    for name in ("opencv", "pillow", "text"):
        assert (png.read_rgba(tmp_path / f"{name}.png") == image).all()
    assert (png.read_rgba(tmp_path / "opaque.png") == image | [0, 0, 0, 255]).all()


@pytest.mark.parametrize("length", [0, 20, 40, 900])
def test_a_file_that_is_cut_off_is_named(tmp_path, length):
    (tmp_path / "cut.png").write_bytes(png.encode_png(noise(30, 30))[:length])
    with pytest.raises(CvxbenchError, match=r"cut\.png"):
        png.read_rgba(tmp_path / "cut.png")
