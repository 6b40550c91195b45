"""The small process between the runner and a worker, which sees to it that nothing outlives either.

A worker cannot do this for itself, because a solver may never give up the interpreter. The guard passes the
runner's requests on. When they end, as they do however the runner dies, it kills all that is below it.
"""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_ROUNDS = 20  # of killing, against processes that start others meanwhile


def kill(processes: Iterable[psutil.Process]) -> None:
    """Kill those of the processes that are still there."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _relay(worker: "subprocess.Popen[bytes]") -> None:
    assert worker.stdin is not None
    with suppress(OSError):
        while request := os.read(0, 4096):
            worker.stdin.write(request)
    kill(psutil.Process().children(recursive=True))


def main(scratch: str) -> None:
    """Run a worker until it or the runner ends, and leave nothing behind."""
    if sys.platform == "linux":
        # Orphans then stay below us. Elsewhere they are found by their process group.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    command = [sys.executable, "-P", "-u", "-X", "faulthandler", "-m", "cvxbench.runner.workers.worker"]
    worker = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, cwd=scratch, start_new_session=True)
    threading.Thread(target=_relay, args=[worker], daemon=True).start()
    code = worker.wait()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(worker.pid, signal.SIGKILL)
    for _ in range(_ROUNDS):
        if not (left := psutil.Process().children(recursive=True)):
            break
        kill(left)
        psutil.wait_procs(left, timeout=0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        os.write(1, f"\n{json.dumps({'exit': code})}\n".encode())
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
