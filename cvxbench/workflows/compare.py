"""Comparing entries on the same puzzles, and writing what a paper needs of them."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cvxbench.errors import CvxbenchError
from cvxbench.report.latex import table
from cvxbench.report.methods import Method, bibliography
from cvxbench.results.differences import Difference, differences
from cvxbench.results.leaderboard import Entry, Leaderboard, as_recorded
from cvxbench.results.measures import MEASURES, OF_COMPATIBILITIES, Measure
from cvxbench.results.overall import published_entry, result_of
from cvxbench.results.published import published_manifests, published_scores
from cvxbench.results.records import Record, known_manifests, load_records
from cvxbench.runner.loading.finding import SolverLike, find_solver, with_compatibility
from cvxbench.runner.solver import COMPATIBILITY, Setup
from cvxbench.store.benchmarks.definition import Benchmark, find_benchmark, shipped_benchmarks
from cvxbench.store.dataset import Dataset, Datasets, list_datasets, listed, load_datasets
from cvxbench.store.manifest import Manifest
from cvxbench.store.verify import sound_among
from cvxbench.store.workspace import check_workspace
from cvxbench.system.files import StrPath, write_atomically
from cvxbench.text import csv_text, some_of
from cvxbench.toolkit.extras import require_plot

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

MOST_ENTRIES = 20
_Published = Sequence[tuple[str, Mapping[str, Mapping[str, Any]]]]
"""For each published entry of each benchmark: its name, and its scores by digest."""


@dataclass(frozen=True)
class Compared:
    """Entries that all have every puzzle of some datasets."""

    methods: Sequence[Method]
    measure: Measure
    subject: str
    """The puzzles, in words."""
    differences: Sequence[Difference]

    def write(self, folder: StrPath) -> list[Path]:
        """Write the tables, the figures and the references, and give their paths."""
        require_plot("writing a paper's figures")
        from cvxbench.report.figures import figure_files

        deciding = [key for key in self.methods[0].result.deciding if _all_have(self.methods, MEASURES[key])]
        texts = {
            f"table-{key}.tex": table(self.methods, MEASURES[key], self.subject)
            for key in dict.fromkeys([self.measure.key, *deciding])
        }
        rows = [[field.name for field in fields(Difference)], *map(astuple, self.differences)]
        texts["differences.csv"] = csv_text([row[:-1] for row in rows])
        texts["references.bib"] = bibliography(self.methods)
        files = {name: text.encode() for name, text in texts.items()} | figure_files(
            self.methods, self.measure
        )
        for name, data in files.items():
            write_atomically(Path(folder, name), data)
        return [Path(folder, name) for name in files]


def compare(
    entries: Sequence[SolverLike],
    datasets: Datasets = None,
    *,
    benchmark: StrPath | Benchmark | None = None,
    dev: bool = False,
    metric: str | None = None,
    labels: Sequence[str] = (),
    out: StrPath | None = None,
    root: StrPath = ".",
) -> "pd.DataFrame":
    """The paired difference of each two entries, at each level and overall, with its interval and p-value.

    An entry is named as `run` prints it, or as it was given to `run`; it may be a published one. With neither
    `datasets` nor a `benchmark`, those that all entries have run are taken. `dev` takes the dev splits.
    `metric` is by default `f1`, or `top_1` for compatibilities. In the overall rows, `dataset` is "all".

    The folder `out` gets a paper's tables, figures and references. `labels` name the entries there, in order.
    """
    import pandas as pd

    compared = compare_entries(entries, datasets, benchmark, dev, metric, labels, Path(root))
    if out is not None:
        compared.write(out)
    return pd.DataFrame(map(asdict, compared.differences)).astype({"low": float, "high": float})


def compare_entries(
    entries: Sequence[SolverLike],
    datasets: Datasets,
    benchmark: StrPath | Benchmark | None,
    dev: bool,
    metric: str | None,
    labels: Sequence[str],
    root: Path,
) -> Compared:
    """What `compare` and the command do."""
    if isinstance(entries, str | os.PathLike) or not 2 <= len(entries) <= MOST_ENTRIES:
        raise CvxbenchError(f"compare takes a list of 2 to {MOST_ENTRIES} entries")
    if benchmark is not None and datasets:
        raise CvxbenchError("give either --benchmark or --dataset: a benchmark has its own datasets")
    if len(labels) > len(entries):
        raise CvxbenchError(f"there are {len(labels)} labels for {len(entries)} entries")
    if metric is not None and metric.lower() not in MEASURES:
        raise CvxbenchError(f"no metric {metric!r}; give one of: {', '.join(MEASURES)}")
    records = load_records(check_workspace(root))
    published = [pair for b in shipped_benchmarks() for pair in published_scores(b).items()]
    names = [_entry_name(entry, records, published, root) for entry in entries]
    if len(set(names)) < len(names):
        raise CvxbenchError(f"{max(names, key=names.count)} is named twice")
    records = [record for record in records if record.entry in names]
    if benchmark is not None:
        found = find_benchmark(benchmark, root, dev=dev)
        manifests, subject = _members(found, root), f"the benchmark {found.label}"
    else:
        manifests = _named(datasets, dev, root) or _shared(names, records, published, dev, root)
        subject = ", ".join(manifest.label for manifest in manifests)
    if len({(manifest.track, manifest.dev) for manifest in manifests}) > 1:
        raise CvxbenchError(f"{subject} mix tracks, or dev splits with other datasets; choose with --dataset")
    boards = _boards(manifests, names, records, published, root)
    given = [*labels, *[""] * (len(names) - len(labels))]
    methods = [Method.of(result_of(name, boards), label) for name, label in zip(names, given, strict=True)]
    alone = any(method.result.deciding == OF_COMPATIBILITIES for method in methods)
    measure = MEASURES[(metric or ("top_1" if alone else "f1")).lower()]
    for method in methods:
        if not _all_have([method], measure):
            raise CvxbenchError(
                f"{method.result.name} has no {measure.key}; only compatibilities and "
                "solvers that list candidates have top_1 and top_5"
            )
        for mark in method.result.marks:
            log.warning("%s is marked: %s.", method.result.name, mark)
    subject += " (a dev split, for tuning)" if manifests[0].dev else ""
    return Compared(methods, measure, subject, list(differences([m.result for m in methods], measure.key)))


def _all_have(methods: Iterable[Method], measure: Measure) -> bool:
    return all(
        measure.key in OF_COMPATIBILITIES if row.deciding == OF_COMPATIBILITIES else row.has(measure)
        for row in (method.result for method in methods)
    )


def _entry_name(given: SolverLike, records: Sequence[Record], published: _Published, root: Path) -> str:
    """`greedy w=7` and `solvers/greedy w=7.0` both name `solvers.greedy w=7`."""
    known = {name: (name, dict[str, object]()) for name, _ in published}
    known |= {record.entry: (record.solver, record.options) for record in records}
    if given in known:
        return str(given)
    head, *settings = given.split(" ") if isinstance(given, str) else [given]
    wanted = dict(str(setting).partition("=")[::2] for setting in settings)
    with suppress(CvxbenchError, OSError):
        setup = with_compatibility(Setup(solver := find_solver(head, root), wanted))
        head, wanted = (
            solver.name,
            wanted | ({COMPATIBILITY: setup.compatibility.label} if setup.compatibility else {}),
        )
    own = {name: options for name, (solver_name, options) in known.items() if solver_name == head}
    fitting = [
        name for name, options in own.items() if all(_same(options.get(k), v) for k, v in wanted.items())
    ]
    exact = [name for name in fitting if own[name].keys() == wanted.keys()]
    if len(exact or fitting) != 1:
        offers = ", ".join(map(repr, sorted(own or known)))
        raise CvxbenchError(
            f"no single entry is called {str(given)!r}; run it first, or name one of: {offers}"
        )
    if not exact:
        log.info("Taking %s.", fitting[0])
    return (exact or fitting)[0]


def _same(value: object, text: str) -> bool:
    with suppress(ValueError):
        return float(str(value)) == float(text)
    return str(value).lower() == text.lower()


def _members(benchmark: Benchmark, root: Path) -> list[Manifest]:
    known = {m.digest: m for m in published_manifests(benchmark)} | known_manifests(root)
    if missing := [member.name for member in benchmark.datasets if member.digest not in known]:
        raise CvxbenchError(
            f"no results on {some_of(missing, 3)}; run the entries on {benchmark.label} first"
        )
    return [known[str(m.digest)].model_copy(update={"name": m.name}) for m in benchmark.datasets]


def _named(datasets: Datasets, dev: bool, root: Path) -> list[Manifest]:
    given = listed(datasets)
    if not dev:
        return [dataset.manifest for dataset in load_datasets(given, root)]
    splits = {d.manifest.name: d.manifest for d in list_datasets(root) if d.manifest.dev}
    found = []
    for name in (one.manifest.name if isinstance(one, Dataset) else one.partition("@")[0] for one in given):
        if not (split := splits.get(name) or splits.get(f"{name}-dev")):
            raise CvxbenchError(f"{name} has no dev split here; run the entries on it with --dev first")
        found.append(split)
    return found


def _shared(
    names: Sequence[str], records: Sequence[Record], published: _Published, dev: bool, root: Path
) -> list[Manifest]:
    """The datasets on which each entry ran or is published. Dev splits count only if no others do."""
    ran = {(record.entry, record.digest) for record in records}
    own = {digest for _, digest in ran}
    ran |= {(name, digest) for name, on in published for digest in on}
    shared = [
        m for d, m in known_manifests(root).items() if d in own and all((name, d) in ran for name in names)
    ]
    latest = {
        m.name: m for m in sorted(shared, key=lambda manifest: (manifest.name, manifest.version))
    }.values()
    if found := [m for m in latest if m.dev == dev] or [m for m in latest if not dev]:
        return found
    raise CvxbenchError(
        "no dataset here has results of all the entries; run them on one, or give --benchmark"
    )


def _boards(
    manifests: Sequence[Manifest],
    names: Sequence[str],
    records: Sequence[Record],
    published: _Published,
    root: Path,
) -> list[Leaderboard]:
    """Each has all the entries, complete. An entry's own records come before its published scores."""
    digests = {manifest.digest for manifest in manifests} & {record.digest for record in records}
    on_disk = (
        d for d in list_datasets(root, all_versions=True) if d.manifest.digest in digests and d.has_truth
    )
    truths, boards = {dataset.manifest.digest: dataset for dataset in sound_among(on_disk)}, []
    # Published scores must not fill the gaps of an edited copy, or of another seed.
    others = {record.entry for record in records if record.seed or record.revision is None}
    stored = [(n, on) for n, on in published if n not in others]
    for manifest in manifests:
        board = as_recorded(manifest, records, truths.get(manifest.digest))
        if sum(other.name == manifest.name for other in manifests) > 1:
            board = replace(board, title=manifest.label)
        found: dict[str, Entry] = {
            n: published_entry(n, board, on) for n, on in stored if manifest.digest in on
        }
        found |= {
            e.name: e
            for e in (*board.entries, *board.compatibilities)
            if e.is_complete or e.name not in found
        }
        for name in names:
            if name not in found or not found[name].is_complete:
                raise CvxbenchError(
                    f"{name} has no score on some puzzles of {manifest.label}; run it there in full"
                )
        boards.append(
            replace(board, entries=[found[n] for n in names if found[n] not in board.compatibilities])
        )
    return boards
