"""Attempts at puzzles, by workers that are kept for as long as it is safe to."""

import pickle
import queue
import re
import shutil
import threading
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Puzzle
from cvxbench.runner.entries import Entrant, call_check
from cvxbench.runner.provenance import anonymous, library_versions, machine
from cvxbench.runner.solver import Outcome, Reply, Setup, named_path
from cvxbench.runner.source import checksum
from cvxbench.runner.supervisor import HOOK_PATIENCE, Worker
from cvxbench.store.formats import read_puzzle, read_solution, solution_to_json
from cvxbench.validity import check_solution

GRACE = 0.5  # seconds past the limit, for handing a puzzle over and its answer back
HEADLINE_LENGTH, TRACE_LENGTH = 500, 3000  # characters of a failure's reason


@dataclass(frozen=True)
class Task:
    """One puzzle to attempt. None of this reaches a worker."""

    id: str
    folder: Path
    shift: str
    """Tasks may share a worker only if this is the same: it stands for an entry, a dataset and a level."""


@dataclass
class _Hand:
    worker: Worker
    shift: str
    processes: set[int] = field(default_factory=set)
    """Those that it had when it was ready. Empty until then."""


class Crew:
    """The workers of one machine. Any number of threads may ask for attempts."""

    def __init__(self, code: Mapping[Path, str] | None = None, root: Path | None = None) -> None:
        """`code` has the checksums that the solver's files must keep; `root` is as for a `Worker`."""
        self._code, self._root = code or {}, root
        self._lock = threading.Lock()
        self._idle: list[_Hand] = []
        self._busy: list[_Hand] = []
        self._closed = False

    def attempt(self, setup: Setup, task: Task) -> Outcome:
        """Let a worker try a puzzle."""
        puzzle = read_puzzle(
            task.folder, images=not setup.solver.command or setup.solver.command_format == "csv"
        )
        reply, reused = self._try(setup, task, puzzle)
        if reused and reply.get("status") == "memory":  # What it kept from earlier puzzles must not count.
            reply, _ = self._try(setup, task, puzzle, fresh=True)
        reason = _reason(reply, setup) if "status" in reply else None
        versions = reply.get("versions") or library_versions()
        return Outcome(
            reply.get("status", "ok"), reply["seconds"], reply.get("solution"), reason, versions, machine()
        )

    def dismiss(self, *, for_good: bool = False) -> None:
        """End the idle workers; `for_good`, also those at work, and start no more."""
        with self._lock:
            idle, self._idle, self._closed = self._idle, [], for_good
            for hand in (*idle, *self._busy) if for_good else idle:
                hand.worker.interrupt()
        for hand in idle:
            hand.worker.close()

    def _try(self, setup: Setup, task: Task, puzzle: Puzzle, *, fresh: bool = False) -> tuple[Reply, bool]:
        hand = self._take(setup, task.shift, fresh)
        reused, keep = bool(hand.processes), False
        try:
            reply = {} if reused else _get_ready(hand)
            if not reused or setup.solver.command:
                self._check_unchanged(setup)
            if "status" not in reply:
                reply = _solve(hand.worker, puzzle, task.folder)
            # What a solver has left running would work off the clock, and cannot be ended alone with safety.
            keep = "status" not in reply and hand.worker.census() <= hand.processes
        finally:
            with self._lock:
                self._busy.remove(hand)
                if keep := keep and not self._closed:
                    self._idle.append(hand)
            output = "" if keep else hand.worker.close()
        return reply | {"output": output}, reused

    def _take(self, setup: Setup, shift: str, fresh: bool) -> _Hand:
        with self._lock:
            if self._closed:
                raise CancelledError
            hand = next((hand for hand in self._idle if hand.shift == shift and not fresh), None)
            if hand or self._idle:
                self._idle.remove(former := hand or self._idle[0])
                if not (hand and hand.processes <= hand.worker.census()):
                    hand = None
                    former.worker.close()
            hand = hand or _Hand(Worker(setup, self._root), shift)
            self._busy.append(hand)
            return hand

    def _check_unchanged(self, setup: Setup) -> None:
        for path, before in self._code.items():
            if checksum(path) != before:
                raise CvxbenchError(f"{path} changed while {setup.solver.name} was running; run it again")


def _reason(reply: Reply, setup: Setup) -> str:
    parts = reply["reason"], reply.get("traceback", ""), reply["output"] and f"Output:\n{reply['output']}"
    head, trace, output = (anonymous(part, (*setup.solver.folders, setup.origin)).strip() for part in parts)
    return "\n\n".join(filter(None, [head[:HEADLINE_LENGTH], trace[-TRACE_LENGTH:], output]))


def _get_ready(hand: _Hand) -> Reply:
    """Import and warm up, off the clock. A refusal or a hang would repeat itself, so it ends the run."""
    setup = hand.worker.setup
    for request in ("ping",) if setup.solver.command else ("load", "warm_up"):
        reply = hand.worker.ask(request, patience=max(setup.timeout, HOOK_PATIENCE))
        if reply.get("refusal") or reply.get("status") == "timeout":
            raise CvxbenchError(
                f"{setup.solver.name}: {reply.get('refusal') or request + ': ' + reply['reason']}"
            )
        if "status" in reply:
            return reply | {"seconds": 0.0, "reason": f"{reply['reason']} (in {request})"}
    hand.processes = hand.worker.census()
    return {}


def _solve(worker: Worker, puzzle: Puzzle, folder: Path) -> Reply:
    limit = worker.setup.timeout
    if worker.setup.solver.command:
        reply = _run_program(worker, puzzle, folder)
    else:
        with (worker.scratch / "puzzle.pickle").open("wb") as file:
            pickle.dump(puzzle, file, protocol=5)
        reply = worker.ask("solve", patience=limit + GRACE)
    if reply.get("status") == "timeout" or (reply["seconds"] > limit and "status" not in reply):
        return {"status": "timeout", "seconds": reply["seconds"], "reason": f"no answer within {limit:g} s"}
    return reply


def _run_program(worker: Worker, puzzle: Puzzle, folder: Path) -> Reply:
    setup, work = worker.setup, worker.scratch / "work"
    csv = setup.solver.command_format == "csv"
    given, answer = work / "puzzle", work / ("solution" if csv else "solution.json")
    shutil.rmtree(work, ignore_errors=True)
    given.mkdir(parents=True)
    if csv:
        from cvxbench.store.published import read_answer, write_pieces

        write_pieces(puzzle, given)
        answer.mkdir()
    else:
        for path in folder.iterdir():
            if path.name == "puzzle.json" or path.suffix.lower() == ".png":
                shutil.copyfile(path, given / path.name)
    values = {"seed": setup.seed, "time_limit": f"{setup.timeout:g}", "epsilon": puzzle.epsilon}
    values |= {key: named_path(str(value), setup.origin) or value for key, value in setup.options.items()}
    values |= {"puzzle": given, "solution": answer}
    words = [
        re.sub(r"\{(\w+)\}", lambda m: str(values.get(m[1], m[0])), word) for word in setup.solver.command
    ]
    reply = worker.ask("run", *words, patience=setup.timeout + GRACE)
    if "status" in reply:
        return reply
    try:
        if not (csv or answer.is_file()):
            raise CvxbenchError("the program ended without writing {solution}")
        solution = read_answer(puzzle, answer) if csv else read_solution(answer)
        return reply | {"solution": solution_to_json(check_solution(puzzle, solution))}
    except CvxbenchError as error:
        return reply | {"status": "invalid", "reason": str(error)}


@dataclass(frozen=True)
class ThisMachine:
    """Runs tasks here, `jobs` at a time."""

    jobs: int
    root: Path

    def check(self, entrant: Entrant) -> int | None:
        """Run a solver's `check` hook."""
        return call_check(entrant.setup, self.root)

    def attempt(
        self, entrant: Entrant, tasks: Sequence[Task], most: int | None
    ) -> Generator[tuple[Task, Outcome], None, None]:
        """Each task's outcome as it ends, from at most `most` workers. Closing the iterator ends them."""
        crew = Crew(entrant.code, self.root)
        pool = ThreadPoolExecutor(min(self.jobs, most or self.jobs))
        try:
            futures = {pool.submit(crew.attempt, entrant.setup, task): task for task in tasks}
            ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
            for future in futures:
                future.add_done_callback(ended.put)
            while futures:
                with suppress(queue.Empty):
                    future = ended.get(timeout=0.2)  # On Windows, Ctrl-C cannot break a wait without end.
                    yield futures.pop(future), future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            crew.dismiss(for_good=True)
            pool.shutdown()
