"""A real MediaWiki on loopback, through scripts/local-wiki."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

_SCRIPT = [sys.executable, Path(__file__).parents[1] / "scripts" / "local-wiki"]
_HOME = Path(os.environ.get("MEDIAWIKI_HOME", "/usr/share/mediawiki"))

needs_mediawiki = pytest.mark.skipif(
    not (shutil.which("php") and (_HOME / "api.php").exists()),
    reason="needs MediaWiki: see scripts/local-wiki",
)


def run(*arguments, text=None):
    subprocess.run([*_SCRIPT, *arguments], input=text, text=True, check=True)


def upload(state, folder, pictures, *date):
    for name, image in pictures.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        image.save(folder / name)
    run("upload", state, folder, *date)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(state, port):
    """Gives the URL of the wiki's API, once it answers."""
    with subprocess.Popen([*_SCRIPT, "serve", state, str(port)], stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/api.php"
        finally:
            server.terminate()
