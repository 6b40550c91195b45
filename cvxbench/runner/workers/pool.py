"""Attempts at puzzles, by workers that are kept for as long as it is safe to."""

import hashlib
import pickle
import queue
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.progress import notice_if_slow
from cvxbench.puzzle import Puzzle
from cvxbench.results.attempt import Attempt
from cvxbench.results.provenance import anonymous, library_versions, machine
from cvxbench.runner.loading.source import checksum
from cvxbench.runner.preparing import Prepared, call_check
from cvxbench.runner.programs import run_program
from cvxbench.runner.solver import Reply, Setup, Solver
from cvxbench.runner.workers.supervisor import GRACE, HOOK_TIMEOUT, Worker
from cvxbench.store.formats import read_puzzle
from cvxbench.system.files import cache_folder
from cvxbench.system.locks import locked

HEADLINE_LENGTH, TRACE_LENGTH = 500, 3000  # characters of a failure's reason


class WarmUps:
    """The solvers that have been warmed up during one run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._done: set[tuple[Solver, ...]] = set()

    @contextmanager
    def turn(self, setup: Setup, waiting: Callable[[], object]) -> Iterator[None]:
        """A solver's first warm-up runs alone on this machine. Later ones run side by side."""
        solver, parts = setup.solver, tuple(setup.parts)
        with ExitStack() as first:
            first.enter_context(self._lock)
            if parts in self._done:
                first.close()
                waiting()
            else:
                self._done.add(parts)
                first.enter_context(notice_if_slow(solver.waiting_for("warm_up")))
                place = repr((solver.module, solver.location, solver.ahead, solver.bundled))
                name = hashlib.sha256(place.encode()).hexdigest()[:16]
                with suppress(OSError):  # Without a cache folder, two commands may both compile.
                    first.enter_context(locked(cache_folder("locks") / f"{name}.lock", waiting, warn=False))
            yield


@dataclass(frozen=True)
class Task:
    """One puzzle to attempt. None of this reaches a worker."""

    id: str
    folder: Path
    group: str
    """Tasks may share a worker only if this is the same: it stands for a solver, a dataset and a level."""
    configuration: int = 0
    """Which of the solver's configurations attempts it."""


@dataclass
class _Member:
    worker: Worker
    group: str
    configuration: int
    processes: set[int] = field(default_factory=set)
    """Those that it had when it was ready. Empty until then."""


class WorkerPool:
    """The workers of one machine. Any number of threads may ask for attempts."""

    def __init__(
        self,
        code: Mapping[Path, str] | None = None,
        root: Path | None = None,
        warm_ups: WarmUps | None = None,
    ) -> None:
        """`code` has the checksums that the solver's files must keep; `root` is as for a `Worker`."""
        self._code, self._root, self._warm_ups = code or {}, root, warm_ups or WarmUps()
        self._lock = threading.Lock()
        self._idle: list[_Member] = []
        self._busy: list[_Member] = []
        self._closed = False

    def attempt(self, setup: Setup, task: Task) -> Attempt:
        """Let a worker try a puzzle."""
        puzzle = read_puzzle(
            task.folder, images=not setup.solver.command or setup.solver.command_format == "csv"
        )
        reply, reused = self._try(setup, task, puzzle)
        # What it kept from earlier puzzles must not count, and not every module can be imported twice.
        if reused and (reply.get("status") == "memory" or reply.get("unready")):
            reply, _ = self._try(setup, task, puzzle, fresh=True)
        reason = _reason(reply, setup) if "status" in reply else None
        versions = reply.get("versions") or library_versions()
        ending = reply.get("status", "ok"), reply["seconds"], reply.get("solution"), reason
        return Attempt(*ending, versions, machine(), reply.get("cpu_seconds"))

    def close(self, *, idle_only: bool = False) -> None:
        """End every worker and start no more, or end only those that are idle."""
        with self._lock:
            idle, self._idle, self._closed = self._idle, [], not idle_only
            for member in idle if idle_only else (*idle, *self._busy):
                member.worker.interrupt()
        for member in idle:
            member.worker.close()

    def _try(self, setup: Setup, task: Task, puzzle: Puzzle, *, fresh: bool = False) -> tuple[Reply, bool]:
        member = self._take(setup, task, fresh)
        reused, keep = bool(member.processes), False
        try:
            switches = member.configuration != task.configuration
            if switches:
                member.configuration, reply = task.configuration, self._switch(member, setup)
            else:
                reply = {} if reused else self._get_ready(member)
            if switches or not reused or setup.solver.command:
                self._check_unchanged(setup)
            if "status" not in reply:
                before = member.worker.cpu_seconds()
                reply = _solve(member.worker, puzzle, task.folder)
                if (after := member.worker.cpu_seconds()) and after >= before:  # else the worker has died
                    reply["cpu_seconds"] = after - before
            # What a solver has left running would work off the clock, and cannot be ended alone with safety.
            keep = "status" not in reply and member.worker.list_processes() <= member.processes
        finally:
            with self._lock:
                self._busy.remove(member)
                if keep := keep and not self._closed:
                    self._idle.append(member)
            output = "" if keep else member.worker.close()
        return reply | {"output": output}, reused

    def _switch(self, member: _Member, setup: Setup) -> Reply:
        with suppress(CvxbenchError):
            if member.worker.switch(setup) and not self._get_ready(member):
                return {}
        return {"status": "error", "unready": True}

    def _take(self, setup: Setup, task: Task, fresh: bool) -> _Member:
        with self._lock:
            self._stop_if_closed()
            member = next((member for member in self._idle if member.group == task.group and not fresh), None)
            if member or self._idle:
                self._idle.remove(former := member or self._idle[0])
                if not (member and member.processes <= member.worker.list_processes()):
                    member = None
                    former.worker.close()
            member = member or _Member(Worker(setup, self._root), task.group, task.configuration)
            self._busy.append(member)
            return member

    def _stop_if_closed(self) -> None:
        if self._closed:
            raise CancelledError

    def _get_ready(self, member: _Member) -> Reply:
        """Import and warm up, off the clock. A refusal or a hang would repeat itself, so it ends the run."""
        setup, reply = member.worker.setup, Reply()
        for request in ("ping",) if setup.solver.command else ("load", "warm_up"):
            turn = self._warm_ups.turn(setup, self._stop_if_closed)
            with turn if reply.get("has_warm_up") else nullcontext():
                reply = member.worker.ask(request, timeout=max(setup.timeout, HOOK_TIMEOUT))
            if reply.get("refusal") or reply.get("status") == "timeout":
                cause = reply.get("refusal") or f"{request}: {reply['reason']}"
                raise CvxbenchError(f"{setup.solver.name}: {cause}")
            if "status" in reply:
                return reply | {"seconds": 0.0, "reason": f"{reply['reason']} (in {request})"}
        member.processes = member.worker.list_processes()
        return {}

    def _check_unchanged(self, setup: Setup) -> None:
        for path, before in self._code.items():
            if checksum(path) != before:
                raise CvxbenchError(f"{path} changed while {setup.solver.name} was running; run it again")


def _reason(reply: Reply, setup: Setup) -> str:
    parts = reply["reason"], reply.get("traceback", ""), reply["output"] and f"Output:\n{reply['output']}"
    head, trace, output = (anonymous(part, (*setup.solver.folders, setup.origin)).strip() for part in parts)
    return "\n\n".join(filter(None, [head[:HEADLINE_LENGTH], trace[-TRACE_LENGTH:], output]))


def _solve(worker: Worker, puzzle: Puzzle, folder: Path) -> Reply:
    limit = worker.setup.timeout
    if worker.setup.solver.command:
        reply = run_program(worker, puzzle, folder)
    else:
        with (worker.scratch / "puzzle.pickle").open("wb") as file:
            pickle.dump(puzzle, file, protocol=5)
        reply = worker.ask("solve", timeout=limit + GRACE)
    if reply.get("status") == "timeout" or (reply["seconds"] > limit and "status" not in reply):
        return {"status": "timeout", "seconds": reply["seconds"], "reason": f"no answer within {limit:g} s"}
    return reply


@dataclass(frozen=True)
class ThisMachine:
    """Runs tasks here, `jobs` at a time."""

    jobs: int
    root: Path
    warm_ups: WarmUps = field(default_factory=WarmUps)

    def check(self, ready: Sequence[Prepared]) -> int | None:
        """Run a solver's `check` hook in each of its configurations."""
        return call_check([prepared.setup for prepared in ready], self.root)

    def attempt(
        self, ready: Sequence[Prepared], tasks: Sequence[Task], most: int | None
    ) -> Generator[tuple[Task, Attempt], None, None]:
        """Each task's attempt as it ends, from at most `most` workers. Closing the iterator ends them."""
        code = {path: checksum for prepared in ready for path, checksum in prepared.code.items()}
        workers = WorkerPool(code, self.root, self.warm_ups)
        pool = ThreadPoolExecutor(min(self.jobs, most or self.jobs))
        try:
            futures = {
                pool.submit(workers.attempt, ready[task.configuration].setup, task): task for task in tasks
            }
            ended: queue.SimpleQueue[Future[Attempt]] = queue.SimpleQueue()
            for future in futures:
                future.add_done_callback(ended.put)
            while futures:
                with suppress(queue.Empty):
                    future = ended.get(timeout=0.2)  # On Windows, Ctrl-C cannot break a wait without end.
                    yield futures.pop(future), future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            workers.close()
            pool.shutdown()
