"""The process that a solver runs in. It answers one line of JSON to each request, and loads little."""

import faulthandler
import importlib
import json
import os
import pickle
import subprocess
import sys
import traceback
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter

from cvxbench.errors import CvxbenchError, InvalidSolution
from cvxbench.puzzle import Piece
from cvxbench.results.provenance import library_versions
from cvxbench.runner.loading.calling import (
    Loaded,
    NoSolveFunction,
    describe,
    load,
    loaded_files,
    seed_global_generators,
    take_out_modules,
)
from cvxbench.runner.loading.source import module_files
from cvxbench.runner.solver import Reply, Setup, named_path
from cvxbench.scoring.validity import check_solution

_LONGEST_WAIT = 1e6  # seconds, within what a timer takes on any system


class _Session:
    """One method for each request."""

    loaded: Loaded

    def __init__(self) -> None:
        self.scratch = Path.cwd()
        self.setup: Setup = pickle.loads((self.scratch / "setup").read_bytes())

    def ping(self) -> Reply:
        return {}

    def switch(self) -> Reply:
        """Take the next set-up. Libraries stay loaded, but no state of the user's modules carries over."""
        loaded = loaded_files()
        files = [path for part in self.setup.parts for path in module_files(part, loaded).values()]
        take_out_modules(files, self.setup)
        vars(self).pop("loaded", None)
        os.chdir(self.scratch)
        self.setup = pickle.loads((self.scratch / "setup").read_bytes())
        return {}

    def load(self) -> Reply:
        self.loaded = load(self.setup)
        for name in self.setup.options.keys() & self.loaded.options:
            kind = self.loaded.options[name].kind_name
            self.loaded.values[name] = self._anchored(self.loaded.values[name], kind)
        return {"has_warm_up": self.loaded.has_warm_up}

    def _anchored(self, value: object, kind: str) -> object:
        """An option that names a file must still do so from the scratch folder."""
        if isinstance(value, Path):
            return self.setup.origin / value.expanduser()
        if isinstance(value, str) and value and "Literal" not in kind:
            if path := named_path(value, self.setup.origin):
                return str(path)
            with suppress(OSError):
                if (path := self.setup.origin / value).is_dir():  # a folder's name, or just the same word
                    (self.scratch / value).symlink_to(path, target_is_directory=True)
        return value

    def describe(self) -> Reply:
        return describe(load(self.setup), self.setup)

    def check(self) -> Reply:
        return {"most": self.loaded.check()}

    def warm_up(self) -> Reply:
        self.loaded.warm_up()
        return {}

    def solve(self) -> Reply:
        os.chdir(self.scratch)
        with (self.scratch / "puzzle.pickle").open("rb") as file:
            puzzle = pickle.load(file)
        untouched = replace(puzzle, pieces=[Piece(piece.vertices.copy()) for piece in puzzle.pieces])
        seed_global_generators(self.setup.seed)
        faulthandler.dump_traceback_later(min(self.setup.timeout, _LONGEST_WAIT))  # shows where it hangs
        start = perf_counter()
        answer = self.loaded.function(puzzle, **self.loaded.values)
        try:  # On the clock, because JAX and a GPU may finish their work only when the numbers are read.
            solution, reply = check_solution(untouched, answer), {}
        except InvalidSolution as error:
            solution, reply = None, {"status": "invalid", "reason": str(error)}
        measured = {"seconds": perf_counter() - start, "versions": library_versions(), "peak": _peak_memory()}
        faulthandler.cancel_dump_traceback_later()
        return measured | ({"solution": asdict(solution)} if solution else reply)

    def run(self, *command: str) -> Reply:
        start = perf_counter()
        code = subprocess.run(command, cwd=self.scratch / "work", check=False).returncode
        return {"seconds": perf_counter() - start, "peak": _peak_memory()} | ({"exit": code} if code else {})


def _peak_memory() -> int:
    """In bytes, where the system keeps it: it shows a spike that fell between two of the runner's looks."""
    if sys.platform == "win32":
        return 0
    import resource

    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak if sys.platform == "darwin" else peak * 1024


def _failure(error: BaseException) -> Reply:
    ours = (str(Path(__file__).parents[1]), importlib.__file__, "<frozen")
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = [frame for frame in trace.stack if not frame.filename.startswith(ours)]
    headline = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SystemExit):
        headline = f"the solver called sys.exit({error.code!r})"
    return {
        "status": "memory" if isinstance(error, MemoryError) else "error",
        "reason": headline.strip().split("\n")[0],
        "traceback": "".join(trace.format()),
        "place": f"{trace.stack[-1].filename} line {trace.stack[-1].lineno}" if trace.stack else None,
        "refusal": str(error) if isinstance(error, CvxbenchError) else None,
        "no_solver": isinstance(error, NoSolveFunction),
    }


def main() -> None:
    """Serve requests on private copies of the standard streams, which a solver can neither read nor flood."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    session, pid = _Session(), os.getpid()
    for line in requests:
        request, *arguments = json.loads(line)
        try:
            reply = getattr(session, request)(*arguments)
        except BaseException as error:
            reply = _failure(error)
        if os.getpid() != pid:  # a fork that the solver let return
            os._exit(0)
        replies.write(f"\n{json.dumps(reply)}\n".encode())
        replies.flush()


if __name__ == "__main__":
    main()
elif __name__ == "__mp_main__":  # A process that a solver spawns must find the solver's module too.
    with suppress(FileNotFoundError):
        _Session().load()
