"""Runs the command in a fork of a process that has loaded the libraries, which saves a second each time.

A test that changes how Python starts gets a new interpreter. So does every test where there is no fork.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

LIBRARIES = ["cv2", "jinja2", "pandas", "PIL.Image", "pydantic.main", "requests", "rich.progress", "typer"]
LIBRARIES += [
    "scipy.fft",
    "scipy.ndimage",
    "scipy.sparse.csgraph",
    "scipy.spatial",
    "scipy.special",
    "shapely",
]
LIBRARIES += ["cvxbench.workflows.run", "cvxbench.site.build", "cvxbench.exchange.importing"]
TIMEOUT = 600


def _start_up():
    return {name: value for name, value in os.environ.items() if name.startswith(("PYTHON", "LC_", "LANG"))}


_USUAL = _start_up()


def run_command(arguments, folder):
    """As `subprocess.run` would give it, with the output as text."""
    command = [sys.executable, "-m", "cvxbench", *arguments]
    if _start_up() != _USUAL or sys.platform != "linux":
        return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=TIMEOUT)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("out", "err")]
        process = context.Process(target=_main, args=(arguments, folder, dict(os.environ), outputs))
        process.start()
        process.join(TIMEOUT)
        status = process.exitcode
        process.kill()
        return subprocess.CompletedProcess(command, status, *(path.read_text("utf-8") for path in outputs))


def _main(arguments, folder, environment, outputs):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv, sys.path[0] = ["cvxbench", *arguments], str(folder)
    try:
        runpy.run_module("cvxbench", run_name="__main__", alter_sys=True)
    except Exception:
        sys.excepthook(*sys.exc_info())
        sys.exit(1)
    finally:
        # Python ends threads before it waits for children. A fork does the reverse, and would wait five
        # minutes for joblib's idle workers.
        threading._shutdown()
