"""The same work on a Dask cluster. Puzzles and the solver's files travel with the tasks; truth stays here."""

import logging
import pickle
import tempfile
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cvxbench import __version__
from cvxbench.errors import CvxbenchError
from cvxbench.progress import notice_if_slow
from cvxbench.results.attempt import Attempt
from cvxbench.runner.loading.library import HOME, is_library
from cvxbench.runner.loading.solvers_package import is_users
from cvxbench.runner.loading.source import SHADOWED, checksum
from cvxbench.runner.preparing import Prepared, call_check
from cvxbench.runner.solver import BUNDLED_MODULES, WORKSPACE, Setup, Solver
from cvxbench.runner.workers.pool import Task, WorkerPool
from cvxbench.system.files import cache_folder, write_atomically
from cvxbench.system.locks import locked

log = logging.getLogger(__name__)

CONNECT_TIMEOUT = 10  # seconds
_IDLE = 30  # seconds for which a Dask worker keeps a solver that has nothing to do
_AHEAD = 2  # tasks sent for each thread, so that none waits for its next puzzle

_pool = WorkerPool()
"""In a Dask worker, the guarded processes that it keeps between tasks."""
_timers: list[threading.Timer] = []


@dataclass(frozen=True)
class _PackedSolver:
    """A solver, packed for machines that share no disk with this one."""

    setup: Setup
    source: str
    contents: dict[str, bytes]
    checksums: dict[str, str]
    paths: dict[str, str]
    """Where each file is on the machine that sent it."""
    version: str = __version__


@dataclass(frozen=True)
class Cluster:
    """Runs tasks through a Dask client, `jobs` at a time or on every thread."""

    client: Any
    jobs: int | None

    def check(self, ready: Sequence[Prepared]) -> int | None:
        """Run a solver's `check` hook on a worker, since that is where the GPU or the model must be."""
        with notice_if_slow(ready[0].setup.solver.waiting_for("check")):
            most: int | None = self._submit(_check, list(map(self._send, ready))).result()
        return most

    def attempt(
        self, ready: Sequence[Prepared], tasks: Sequence[Task], most: int | None
    ) -> Generator[tuple[Task, Attempt], None, None]:
        """Each task's attempt as it ends. Dask gives a lost worker's tasks to another."""
        from distributed import KilledWorker, as_completed

        if not tasks:
            return
        bundles, waiting = list(map(self._send, ready)), list(reversed(tasks))
        sent: dict[str, Task] = {}
        finished = as_completed(loop=self.client.loop)
        while waiting or sent:
            threads = max(1, sum(self.client.nthreads().values()))
            while waiting and len(sent) < min(filter(None, [_AHEAD * threads, self.jobs, most])):
                task = waiting.pop()
                files = {path.name: path.read_bytes() for path in task.folder.iterdir() if path.is_file()}
                bundle = bundles[task.configuration]
                future = self._submit(_attempt, bundle, task.group, task.configuration, pickle.dumps(files))
                sent[future.key] = task
                finished.add(future)
            future = next(finished)
            try:
                attempt = future.result()
            except KilledWorker:
                attempt = Attempt("error", reason="each Dask worker that took this puzzle died")
            yield sent.pop(future.key), attempt

    def _send(self, prepared: Prepared) -> Any:
        """As a task, not scattered data: the scheduler can then make it again when a worker is lost."""
        solver = prepared.setup.solver
        files = [(_name_on_cluster(name, solver), path) for name, path in prepared.files.items()]
        bundle = _PackedSolver(
            prepared.setup,
            prepared.fields["source"],
            {name: path.read_bytes() for name, path in files if not is_library(path)},
            {name: checksum(path) for name, path in files},
            {name: str(path) for name, path in files},
        )
        return self._submit(pickle.loads, pickle.dumps(bundle))

    def _submit(self, *call: object) -> Any:
        with warnings.catch_warnings():  # Dask advises scattering, and scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(*call, pure=False)


def _name_on_cluster(name: str, solver: Solver) -> str:
    """Bundled solvers are kept apart from the user's, so that each keeps its import name."""
    top, _, rest = name.partition("/")
    module = rest.partition("/")[0].removesuffix(".py")
    bundled = top == WORKSPACE and module in BUNDLED_MODULES and not is_users(module, solver.workspace)
    return f"{SHADOWED}/{rest}" if bundled else name


@contextmanager
def connect(address: str, jobs: int | None) -> Iterator[Cluster]:
    """The cluster of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise CvxbenchError("--scheduler needs Dask: pip install 'cvxbench[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise CvxbenchError(f"no Dask scheduler answers at {address}: {str(error).splitlines()[0]}") from None
    with client:
        if not client.nthreads():
            log.info("Waiting for a worker to join %s.", address)
        try:
            yield Cluster(client, jobs)
        except ModuleNotFoundError as error:
            raise CvxbenchError(f"a Dask worker lacks {error.name}; install cvxbench on each") from None
        except CancelledError:
            raise CvxbenchError(
                f"lost the scheduler at {address}; the same command does what is left"
            ) from None
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.run(_close_idle, on_error="ignore")


def _check(bundles: list[_PackedSolver]) -> int | None:
    return call_check(list(map(_unpack, bundles)))


def _attempt(bundle: _PackedSolver, group: str, configuration: int, packed: bytes) -> Attempt:
    with tempfile.TemporaryDirectory() as folder:
        for name, data in pickle.loads(packed).items():
            Path(folder, name).write_bytes(data)
        try:
            return _pool.attempt(_unpack(bundle), Task("", Path(folder), group, configuration))
        finally:
            _close_idle_later()


def _close_idle() -> None:
    _pool.close(idle_only=True)


def _close_idle_later() -> None:
    """A run that was interrupted cannot end its workers, and they may hold a GPU."""
    timer = threading.Timer(_IDLE, _close_idle)
    timer.daemon = True
    timer.start()
    _timers.append(timer)
    with suppress(IndexError):  # Another thread may be doing the same.
        _timers.pop(-2).cancel()


def _unpack(bundle: _PackedSolver) -> Setup:
    """The setup as it must be on this machine, with the solver's files in its cache."""
    ours = bundle.checksums.keys() - bundle.contents
    if bundle.version != __version__ or any(checksum(HOME.parent / n) != bundle.checksums[n] for n in ours):
        raise CvxbenchError(f"a Dask worker has another cvxbench ({__version__}); install this one on each")
    folder = cache_folder("solvers") / bundle.source
    with locked(folder.with_suffix(".lock")):  # A file written twice would void what numba compiled of it.
        for name, data in bundle.contents.items():
            if checksum(folder / name) != bundle.checksums[name]:
                write_atomically(folder / name, data)
                (folder / name).chmod(0o755)
    solver, words = bundle.setup.solver, list(bundle.setup.solver.command)
    for index, word in enumerate(words):
        for name, path in bundle.paths.items():
            # A program that is installed here too is run where it is, among its libraries.
            installed = index == 0 and checksum(Path(path)) == bundle.checksums[name]
            if name.startswith(f"{index}/") and word.endswith(path) and not installed:
                words[index] = word.removesuffix(path) + str(folder / name)
    moved = replace(_moved(solver, folder), command=tuple(words))
    inner = bundle.setup.compatibility
    return replace(bundle.setup, solver=moved, compatibility=inner and _moved(inner, folder))


def _moved(solver: Solver, folder: Path) -> Solver:
    return replace(
        solver,
        location=solver.location and folder / solver.location.name,
        folders=(folder, folder / "solvers"),
        ahead=tuple(folder / "solvers" if own == solver.workspace else folder for own in solver.ahead),
        bundled=folder / SHADOWED,
        workspace=folder / "solvers",
    )
