"""A dataset from a real MediaWiki on loopback, and the same again after a picture was uploaded anew."""

import os
import shutil
import socket
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from cvxbench import fetch_pictures, pack_dataset, rebuild_dataset

SCRIPT = [sys.executable, Path(__file__).parents[2] / "scripts" / "local-wiki"]
HOME = Path(os.environ.get("MEDIAWIKI_HOME", "/usr/share/mediawiki"))


def upload(state, folder, seed):
    folder.mkdir()
    for number in range(2):
        blots = np.random.default_rng([seed, number]).integers(0, 256, (9, 12, 3), np.uint8)
        Image.fromarray(blots).resize((300, 200), Image.Resampling.BICUBIC).save(
            folder / f"Wall {number}.png"
        )
    subprocess.run([*SCRIPT, "upload", state, folder], check=True)


@contextmanager
def serving(state, port):
    with subprocess.Popen([*SCRIPT, "serve", state, str(port)], stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield
        finally:
            server.terminate()


@pytest.mark.skipif(not (shutil.which("php") and (HOME / "api.php").exists()), reason="needs MediaWiki")
def test_a_frozen_dataset_outlives_new_uploads(make, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    monkeypatch.setenv("CVXBENCH_API_URL", f"http://127.0.0.1:{port}/api.php")
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "cache"))
    upload(state := tmp_path / "wiki", tmp_path / "first", 0)
    with serving(state, port):
        assert len(fetch_pictures(count=2, size=120)) == 2
    frozen = make(images="commons")
    with zipfile.ZipFile(pack_dataset(frozen, tmp_path)) as archive:
        assert "Wall 1.png" in archive.read("CREDITS.md").decode()
    upload(state, tmp_path / "second", 1)
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "a stranger's cache"))
    with serving(state, port):
        assert rebuild_dataset(frozen.manifest.public(), root=tmp_path / "far").manifest == frozen.manifest
        assert make(images=None).label == f"{frozen.manifest.name}@2"
