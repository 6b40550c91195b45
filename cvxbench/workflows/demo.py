"""The whole pipeline in small: painted polygons and fragments, the bundled solvers, and their leaderboard."""

import logging
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from cvxbench.progress import Progress
from cvxbench.runner.loading.finding import choose_solvers
from cvxbench.runner.solver import Setup
from cvxbench.site.build import build_site
from cvxbench.store.build import make_dataset
from cvxbench.store.dataset import Dataset
from cvxbench.store.workspace import Workspace
from cvxbench.system.files import StrPath, write_atomically
from cvxbench.workflows.run import run_solvers, warn_of_failures

log = logging.getLogger(__name__)

WORKSPACE = "cvxbench-demo"
BASELINES = ("solvers.lengths", "solvers.greedy", "solvers.crossing_cuts")
PUZZLES = 9  # at each level: the fewest with which the paired tests can rank four entries
FRAGMENT_PUZZLES = 6  # the same, for two entries at one level
TIMEOUT = 30.0  # seconds a puzzle


def demo(root: StrPath = ".", *, jobs: int | None = None, progress: Progress | None = None) -> Path:
    """Do it all, offline, in a workspace `cvxbench-demo` under `root`. Returns the site's front page."""
    workspace = Workspace(Path(root, WORKSPACE), jobs, progress)
    if not workspace.root.exists():
        write_atomically(workspace.root / ".gitignore", "*\n")
    make = partial(make_dataset, images="painted", size=800, root=workspace.root, jobs=jobs)
    with _compiling():
        log.info("Painting frescoes and cutting them into puzzles.")
        polygons = make(name="demo", count=PUZZLES, pieces=(10, 20), xi=(0.0025, 0.01))
        fragments = make("fragments", name="demo-fragments", count=FRAGMENT_PUZZLES, pieces=(8, 14), xi=0.03)
        log.info("Running %d baselines on %d puzzles of polygons.", len(BASELINES), len(polygons))
        _run(BASELINES, polygons, workspace)
        log.info("Running solvers.beam. The first time, it is compiled.")
    _run(["solvers.beam"], polygons, workspace)
    log.info("Running solvers.best_seam and solvers.seams on %d puzzles of fragments.", len(fragments))
    _run(["solvers.best_seam", "solvers.seams"], fragments, workspace)
    log.info("Scoring and drawing.")
    return build_site(workspace.root, jobs=jobs, progress=progress)


@contextmanager
def _compiling() -> Iterator[None]:
    """Fill numba's cache meanwhile, so that the run need not wait for it."""
    code = "from cvxbench.solvers import beam, best_seam, seams\nfor s in beam, seams, best_seam: s.warm_up()"
    command = [sys.executable, "-P", "-c", code]
    # If this fails, so will the run's own warm-up, which reports why.
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as compiler:
        try:
            yield
            compiler.wait()
        finally:
            compiler.kill()


def _run(names: Sequence[str], dataset: Dataset, workspace: Workspace) -> None:
    setups = [Setup(solver, timeout=TIMEOUT) for solver in choose_solvers(names, workspace.root)]
    warn_of_failures(run_solvers(setups, workspace, dataset).records)
