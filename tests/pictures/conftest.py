import numpy as np
import pytest
from PIL import Image, ImageCms


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("CVXBENCH_CONTACT", raising=False)


@pytest.fixture(scope="session")
def photograph():
    """Makes a smooth, colourful picture that is unlike that of any other seed."""

    def make(seed, width=300, height=200):
        blots = np.random.default_rng(seed).integers(0, 256, (9, 12, 3), np.uint8)
        return Image.fromarray(blots).resize((width, height), Image.Resampling.BICUBIC)

    return make


@pytest.fixture(scope="session")
def bgr_profile():
    """The colour profile of sRGB, with red and blue swapped."""
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"....").replace(b"bXYZ", b"rXYZ").replace(b"....", b"bXYZ")
    return swapped.replace("sRGB".encode("utf-16-be"), "sBGR".encode("utf-16-be"))
