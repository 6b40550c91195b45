"""The owner's one step: build benchmarks, run every bundled solver, and leave the results ready to commit."""

import logging
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Commons
from cvxbench.pictures.wikimedia.client import COMMONS_API_URL, Wiki
from cvxbench.results.overall import Track
from cvxbench.results.published import write_published
from cvxbench.results.record_file import forget_others
from cvxbench.results.records import Record, load_records
from cvxbench.results.standings import rank_records
from cvxbench.runner.preparing import prepare
from cvxbench.runner.running import RunSettings, choose_solvers, failure_lines, run_setups
from cvxbench.runner.solver import BUNDLED_NAMES, Setup
from cvxbench.store.benchmarks import Benchmark
from cvxbench.store.benchmarks.building import Builder
from cvxbench.store.benchmarks.definition import IN_CHECKOUT, write_benchmark
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import write_manifest

log = logging.getLogger(__name__)

TOO_SLOW = {"scale": ("solvers.crossing_cuts", "solvers.greedy")}
"""By benchmark: the solvers that would only use up their time limit on each of its puzzles."""


def run_baselines(benchmarks: Sequence[Benchmark], timeout: float, settings: RunSettings) -> None:
    """Whatever is built or stored is not done again, so a second call resumes an interrupted one.

    In a checkout, the package's files then get the benchmarks' digests and the ranked entries' scores.
    """
    root = settings.root
    solvers = choose_solvers([f"solvers.{name}" for name in BUNDLED_NAMES], None, "json", None, root)
    # A solver that cannot start, such as one that lacks torch, must not be found out after hours.
    ready = [prepare(Setup(solver, timeout=timeout), root.resolve()) for solver in solvers]
    if (root / IN_CHECKOUT).is_dir() and any("commons" in benchmark.sources for benchmark in benchmarks):
        _warn_unless_commons(settings.commons)
    builder = Builder(root, settings.commons, settings.jobs, settings.progress)
    for benchmark, datasets in [builder.build(benchmark) for benchmark in benchmarks]:
        families = {family for dataset in datasets for family in dataset.families}
        for prepared in ready:
            name = prepared.setup.solver.name
            if families <= {*(prepared.families or families)} and name not in TOO_SLOW.get(
                benchmark.name, ()
            ):
                log.info("Running %s on %s.", name, benchmark.label)
                _keep_only(list(run_setups([prepared.setup], datasets, settings)), root)
        if (root / IN_CHECKOUT / benchmark.file_name).is_file():
            _ship(
                benchmark, datasets, rank_records(benchmark, load_records(root), root, published=False), root
            )


def _warn_unless_commons(commons: Commons) -> None:
    with closing(Wiki(commons)) as wiki:
        if wiki.url != COMMONS_API_URL:
            log.warning(
                "%s is not Commons. Do not commit the digests and scores that this run writes.", wiki.url
            )


def _keep_only(records: Sequence[Record], root: Path) -> None:
    """Records of the solver's earlier code would only swell the repository."""
    for line in failure_lines(records):
        log.warning("%s", line)
    for record in {record.digest: record for record in records}.values():
        forget_others(record, root)


def _ship(benchmark: Benchmark, datasets: Sequence[Dataset], track: Track | None, root: Path) -> None:
    if track is None:
        raise CvxbenchError(f"no bundled solver handles {benchmark.label}")
    write_benchmark(benchmark, root / IN_CHECKOUT)
    write_published(track, root / IN_CHECKOUT)
    for manifest in (dataset.manifest for dataset in datasets):
        if manifest.recipe and manifest.recipe.images == "commons":
            write_manifest(manifest.public(), root / IN_CHECKOUT / "manifests" / f"{manifest.digest}.json")
