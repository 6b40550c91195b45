"""The owner's one step: build benchmarks, run every bundled solver, and leave the results ready to commit."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Commons
from cvxbench.pictures.wikimedia.client import COMMONS_API_URL, Wiki
from cvxbench.results.overall import OverallRanking
from cvxbench.results.published import rank_records, write_published
from cvxbench.results.recording import forget_others
from cvxbench.results.records import load_records, read_records
from cvxbench.runner.loading.finding import choose_solvers
from cvxbench.runner.preparing import Prepared, prepare
from cvxbench.runner.running import RunSettings, is_stored, run_prepared
from cvxbench.runner.solver import BUNDLED_NAMES, Setup
from cvxbench.store.benchmarks.building import build_benchmark
from cvxbench.store.benchmarks.definition import IN_CHECKOUT, Benchmark, write_benchmark
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import write_manifest
from cvxbench.store.workspace import Workspace
from cvxbench.workflows.run import warn_of_failures

log = logging.getLogger(__name__)

TOO_SLOW = {"scale": ("solvers.crossing_cuts", "solvers.greedy")}
"""By benchmark: the solvers that would only use up their time limit on each of its puzzles."""


def run_baselines(benchmarks: Sequence[Benchmark], timeout: float, workspace: Workspace) -> None:
    """Whatever is built or stored is not done again, so a second call resumes an interrupted one.

    In a checkout, the package's files then get the benchmarks' digests and the ranked entries' scores.
    """
    root = workspace.root
    solvers = choose_solvers([f"solvers.{name}" for name in BUNDLED_NAMES], root)
    # A solver that cannot start, such as one that lacks torch, must not be found out after hours.
    ready = [prepare(Setup(solver, timeout=timeout), root.resolve()) for solver in solvers]
    if (root / IN_CHECKOUT).is_dir() and any("commons" in benchmark.sources for benchmark in benchmarks):
        _warn_unless_commons(workspace.commons)
    for benchmark, datasets in [build_benchmark(benchmark, workspace) for benchmark in benchmarks]:
        families = {family for dataset in datasets for family in dataset.families}
        for prepared in ready:
            name = prepared.setup.solver.name
            if families <= {*prepared.families} and name not in TOO_SLOW.get(benchmark.name, ()):
                log.info("Running %s on %s.", name, benchmark.label)
                for dataset in datasets:
                    records = list(
                        run_prepared(
                            [_as_published(prepared, dataset, root)], [dataset], workspace, RunSettings()
                        )
                    )
                    warn_of_failures(records)
                    forget_others(records[0], root)  # Those of earlier code would only swell the repository.
        if (root / IN_CHECKOUT / benchmark.file_name).is_file():
            _ship(
                benchmark, datasets, rank_records(benchmark, load_records(root), root, published=False), root
            )


def _as_published(prepared: Prepared, dataset: Dataset, root: Path) -> Prepared:
    """The solver under the source hash of its complete records of the same revision, if it has any.

    An edit that leaves the revision as it is then costs no solving.
    """
    revision = prepared.fields["revision"]
    records = read_records(root, digest=dataset.manifest.digest, solver=prepared.setup.solver.name)
    for source in dict.fromkeys(
        record.source for record in records if revision and record.revision == revision
    ):
        earlier = replace(prepared, fields=prepared.fields | {"source": source})
        if is_stored(earlier, dataset, root):
            return earlier
    return prepared


def _warn_unless_commons(commons: Commons) -> None:
    with closing(Wiki(commons)) as wiki:
        if wiki.url != COMMONS_API_URL:
            log.warning(
                "%s is not Commons. Do not commit the digests and scores that this run writes.", wiki.url
            )


def _ship(
    benchmark: Benchmark, datasets: Sequence[Dataset], overall: OverallRanking | None, root: Path
) -> None:
    if overall is None:
        raise CvxbenchError(f"no bundled solver handles {benchmark.label}")
    write_benchmark(benchmark, root / IN_CHECKOUT)
    write_published(overall, root / IN_CHECKOUT)
    for manifest in (dataset.manifest for dataset in datasets):
        if manifest.recipe and manifest.recipe.images == "commons":
            write_manifest(manifest.public(), root / IN_CHECKOUT / "manifests" / f"{manifest.digest}.json")
