"""Letting one worker warm a solver up alone, so that the others find its compiled code on disk."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from cvxbench.progress import notice_if_slow
from cvxbench.runner.solver import Solver
from cvxbench.system.files import cache_folder
from cvxbench.system.locks import locked


class WarmUps:
    """The solvers that have been warmed up during one run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._done: set[Solver] = set()

    @contextmanager
    def turn(self, solver: Solver, waiting: Callable[[], object]) -> Iterator[None]:
        """A solver's first warm-up runs alone on this machine. Later ones run side by side."""
        with ExitStack() as first:
            first.enter_context(self._lock)
            if solver in self._done:
                first.close()
                waiting()
            else:
                self._done.add(solver)
                first.enter_context(notice_if_slow(solver.waiting_for("warm_up")))
                place = repr((solver.module, solver.location, solver.ahead, solver.bundled))
                name = hashlib.sha256(place.encode()).hexdigest()[:16]
                with suppress(OSError):  # Without a cache folder, two commands may both compile.
                    first.enter_context(locked(cache_folder("locks") / f"{name}.lock", waiting, warn=False))
            yield
