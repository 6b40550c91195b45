"""The runner's side of a worker: starting it, measuring its memory and CPU time, and ending it."""

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

import psutil

from cvxbench.runner.solver import GB, Reply, Setup
from cvxbench.runner.workers.guard import kill

IMPORT_TIMEOUT = 60.0  # seconds, unless the timeout is longer
HOOK_TIMEOUT = 600.0  # likewise: a hook may compile code or fetch a model
GRACE = 0.5  # seconds past the limit, for handing a puzzle over and its answer back
TAIL_BYTES = 2000  # of a solver's output, kept for the reason of a failure
_MEMORY_INTERVAL = 0.02  # seconds between two looks at a worker's memory
_CHILDREN_INTERVAL = 0.2  # seconds between two searches for its children, which cost far more
_ONE_THREAD = (
    "BLIS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Worker:
    """A guarded process in a scratch folder of its own."""

    def __init__(self, setup: Setup, root: Path | None = None) -> None:
        """No variable of the worker's environment will name the datasets of the workspace `root`."""
        self.setup, pickled = setup, setup.pickled()
        self._scratch = tempfile.TemporaryDirectory(prefix="cvxbench-", ignore_cleanup_errors=True)
        self.scratch = Path(self._scratch.name)
        (self.scratch / "setup").write_bytes(pickled)
        self._guard = psutil.Popen(
            [sys.executable, "-P", "-m", "cvxbench.runner.workers.guard", self.scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=self.scratch.parent,
            env=_environment(root),
            start_new_session=True,  # Ctrl-C is for the runner, and must not look like a solver's failure.
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._processes: list[psutil.Process] = []
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._tail = b""
        self._added_up = 0.0  # when its processes' memory was last added up
        self._readers = [
            threading.Thread(target=self._read_replies, args=[self._guard.stdout], daemon=True),
            threading.Thread(target=self._read_output, args=[self._guard.stderr], daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    def ask(self, *request: str, timeout: float) -> Reply:
        """The reply to a request, or a failure once `timeout` seconds or the memory limit are passed."""
        self._tail = b""
        with suppress(OSError, ValueError):  # If the worker has ended, its last reply says how.
            self._guard.stdin.write(json.dumps(request).encode() + b"\n")
            self._guard.stdin.flush()
        start = counted = time.monotonic()
        reply = self._next_reply()
        while reply is None:
            now = time.monotonic()
            if now - counted > _CHILDREN_INTERVAL:
                counted = now
                self.list_processes()
            if (resident := self._resident()) > self.setup.memory * GB:
                reply = {"peak": resident}
            elif now - start > timeout:
                reply = {"status": "timeout", "reason": f"no answer in {timeout:g} s"}
            else:
                reply = self._next_reply()
        if reply.get("peak", 0) > self.setup.memory * GB:
            reason = f"used {reply['peak'] / GB:.2f} GB of memory; the limit is {self.setup.memory:g} GB"
            reply = {"status": "memory", "reason": reason}
        elif "exit" in reply:
            reply |= {"status": "error", "reason": _ending(reply["exit"])}
        return {"seconds": time.monotonic() - start} | reply

    def switch(self, setup: Setup) -> bool:
        """Go on with another configuration of the same solver. False means that it needs a new worker."""
        self.setup = setup
        (self.scratch / "setup").write_bytes(setup.pickled())
        return "status" not in self.ask("switch", timeout=IMPORT_TIMEOUT)

    def list_processes(self) -> set[int]:
        """The ids of the worker and of all that it has started."""
        with suppress(psutil.Error):
            self._processes = self._guard.children(recursive=True) or self._processes
        return {process.pid for process in self._processes}

    def cpu_seconds(self) -> float:
        """The CPU time that the worker and all that it has started have used so far."""
        self.list_processes()
        return cpu_seconds(self._processes)

    def interrupt(self) -> None:
        """Have the guard end the worker. Any thread may call this."""
        with suppress(OSError):
            self._guard.stdin.close()

    def close(self) -> str:
        """End every process, remove the scratch folder, and give the tail of the last request's output."""
        self.interrupt()
        self._readers[0].join(timeout=5)
        for process in (*self._processes, self._guard):  # in case the guard has itself been killed or stopped
            with suppress(psutil.Error):
                kill([*process.children(recursive=True), process] if process.is_running() else [])
        self._guard.wait()
        self._readers[1].join(timeout=1)
        self._scratch.cleanup()
        tail = self._tail.decode(errors="replace")
        # A cut may fall inside a path, which would then not be known for one.
        return (tail.split(maxsplit=1) or [""])[-1] if len(self._tail) == TAIL_BYTES else tail

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _next_reply(self) -> Reply | None:
        try:
            return self._replies.get(timeout=_MEMORY_INTERVAL)
        except queue.Empty:
            return None

    def _resident(self) -> int:
        """Memory that is surely in use. Processes are added up only now and then, because that is slow."""
        sizes, limit = resident_sizes(self._processes), self.setup.memory * GB
        if sum(sizes) > limit and time.monotonic() - self._added_up > _CHILDREN_INTERVAL:
            # A second look, because a process that starts or ends during one changes the others' shares.
            if memory_in_use(self._processes) > limit:
                sizes.append(memory_in_use(self._processes))
            self._added_up = time.monotonic()
        return max(sizes, default=0)

    def _read_replies(self, stream: IO[bytes]) -> None:
        with stream:
            for line in stream:
                with suppress(ValueError):  # Python's start-up files may print.
                    if isinstance(reply := json.loads(line), dict):
                        self._replies.put(reply)
        self._replies.put({"status": "error", "reason": "the worker ended without an answer"})

    def _read_output(self, stream: IO[bytes]) -> None:
        with stream:
            while chunk := os.read(stream.fileno(), 2**16):
                self._tail = (self._tail + chunk)[-TAIL_BYTES:]


def _environment(root: Path | None) -> dict[str, str]:
    variables = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PWD", "OLDPWD") and not (root and str(root / "datasets") in value)
    }
    for name in ("PATH", "PYTHONPATH", "CVXBENCH_CACHE"):
        if variables.get(name):
            paths = variables[name].split(os.pathsep)
            variables[name] = os.pathsep.join(str(Path(path).absolute()) for path in paths)
    fixed = {"PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8:replace"}
    return variables | dict.fromkeys(_ONE_THREAD, "1") | fixed


def _ending(code: int) -> str:
    if code >= 0:
        return f"the solver exited with status {code}"
    names = {number.value: number.name for number in signal.Signals}
    return f"the solver was killed by {names.get(-code, f'signal {-code}')} ({signal.strsignal(-code)})"


def resident_sizes(processes: Iterable[psutil.Process]) -> list[int]:
    """Each one's resident bytes. They are quick to read, but their sum counts a shared page many times."""
    sizes = []
    for process in processes:
        with suppress(psutil.Error):
            sizes.append(process.memory_info().rss)
    return sizes


def memory_in_use(processes: Sequence[psutil.Process]) -> int:
    """Their resident bytes together, with each page that they share counted once."""
    shares, largest_shared = 0, 0
    for process in processes:
        try:
            info = process.memory_full_info()
        except psutil.AccessDenied:
            shares += sum(resident_sizes([process]))
        except psutil.Error:
            continue
        else:
            # Linux divides each page among its users. Elsewhere, only the private pages are known.
            shares += getattr(info, "pss", info.uss)
            largest_shared = max(largest_shared, 0 if hasattr(info, "pss") else info.rss - info.uss)
    return shares + largest_shared


def cpu_seconds(processes: Iterable[psutil.Process]) -> float:
    """The CPU time of all their threads, and of their children that have ended."""
    total = 0.0
    for process in processes:
        with suppress(psutil.Error):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total
