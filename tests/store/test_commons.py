"""A dataset from a real MediaWiki on loopback, and the same again after a picture was uploaded anew."""

import zipfile

import numpy as np
import pytest
from local_wiki import free_port, needs_mediawiki, serving, upload
from PIL import Image

from cvxbench import fetch_pictures, pack_dataset, rebuild_dataset


def walls(seed):
    blots = np.random.default_rng(seed).integers(0, 256, (2, 9, 12, 3), np.uint8)
    return {
        f"Wall {n}.png": Image.fromarray(blots[n]).resize((300, 200), Image.Resampling.BICUBIC)
        for n in (0, 1)
    }


@pytest.mark.slow
@needs_mediawiki
def test_a_frozen_dataset_outlives_new_uploads(make, tmp_path, monkeypatch):
    port = free_port()
    monkeypatch.setenv("CVXBENCH_API_URL", f"http://127.0.0.1:{port}/api.php")
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "cache"))
    upload(state := tmp_path / "wiki", tmp_path / "first", walls(0))
    with serving(state, port):
        assert len(fetch_pictures(count=2, size=120)) == 2
    frozen = make(images="commons")
    with zipfile.ZipFile(pack_dataset(frozen, tmp_path)) as archive:
        assert "Wall 1.png" in archive.read("CREDITS.md").decode()
    upload(state, tmp_path / "second", walls(1))
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "a stranger's cache"))
    with serving(state, port):
        assert rebuild_dataset(frozen.manifest.public(), root=tmp_path / "far").manifest == frozen.manifest
        assert make(images=None).label == f"{frozen.manifest.name}@2"
