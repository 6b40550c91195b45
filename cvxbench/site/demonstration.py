"""The whole pipeline in small: painted puzzles, the bundled solvers, and their leaderboard."""

import logging
from collections.abc import Callable
from pathlib import Path

from cvxbench.files import StrPath, write_atomically
from cvxbench.runner.running import Manner, choose_solvers, run_setups
from cvxbench.runner.solver import Setup
from cvxbench.site.build import build_site
from cvxbench.site.statistics import FEWEST_PUZZLES
from cvxbench.store.build import make_dataset

log = logging.getLogger(__name__)

WORKSPACE = "cvxbench-demo"
SOLVERS = ("solvers.lengths", "solvers.greedy", "solvers.crossing_cuts", "solvers.beam")
TIMEOUT = 30.0  # seconds a puzzle, as for the shipped results


def demo(
    root: StrPath = ".", *, jobs: int | None = None, progress: Callable[[int, int], None] | None = None
) -> Path:
    """Do it all, offline, in a workspace `cvxbench-demo` under `root`. Returns the site's front page."""
    workspace = Path(root, WORKSPACE)
    if not workspace.exists():
        write_atomically(workspace / ".gitignore", "*\n")
    log.info("Painting frescoes and cutting them into puzzles.")
    dataset = make_dataset(
        images="painted",
        name="demo",
        count=FEWEST_PUZZLES,
        pieces=(10, 24),
        xi=(0.0025, 0.01),
        size=1000,
        root=workspace,
        jobs=jobs,
    )
    log.info("Running %d solvers on %d puzzles. The first time, one is compiled.", len(SOLVERS), len(dataset))
    setups = [
        Setup(solver, timeout=TIMEOUT) for solver in choose_solvers(SOLVERS, None, "json", None, workspace)
    ]
    for record in run_setups(setups, dataset, Manner(workspace, jobs, progress=progress)):
        if record.status != "ok":
            log.warning("%s on %s: %s; its page gives the reason", record.entry, record.puzzle, record.status)
    return build_site(workspace, jobs=jobs)
