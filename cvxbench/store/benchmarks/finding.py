"""The benchmarks that a workspace knows: the package's, which it cannot change, and its own."""

import logging
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.store.benchmarks import definition
from cvxbench.store.benchmarks.definition import KEPT, Benchmark, read_benchmark
from cvxbench.store.dataset import kept_manifests
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)


def shipped_benchmarks() -> list[Benchmark]:
    """The package's: those on frescoes first, then their offline twins, then the rest."""
    found = [read_benchmark(path) for path in sorted(definition.SHIPPED.glob("*.json"))]
    twins = {benchmark.offline for benchmark in found}
    return sorted(found, key=lambda b: (not b.offline, b.name not in twins, -len(b.datasets), -b.version))


def kept_benchmarks(root: StrPath) -> list[Benchmark]:
    """The files in a workspace, as they stand. A damaged one is named and passed over."""
    kept = []
    for path in sorted(Path(root, KEPT).glob("[!.]*.json")):
        try:
            kept.append(read_benchmark(path))
        except CvxbenchError as error:
            log.warning("%s. It is passed over; restore it from git, or delete it.", error)
    return sorted(kept, key=lambda benchmark: (benchmark.name, -benchmark.version))


def list_benchmarks(root: StrPath = ".") -> list[Benchmark]:
    """Every version of the package's benchmarks, and then those that were defined in a workspace."""
    shipped, own = {benchmark.label: benchmark for benchmark in shipped_benchmarks()}, dict[str, Benchmark]()
    names = {benchmark.name for benchmark in shipped.values()}
    for kept in kept_benchmarks(root):
        if kept.label in shipped:
            shipped[kept.label] = _with_recorded(shipped[kept.label], kept, root)
        elif kept.name in names:
            log.warning(
                "%s is passed over: this cvxbench has no %s.", Path(root, KEPT, kept.file_name), kept.label
            )
        else:
            own.setdefault(kept.label, kept)
    return [*shipped.values(), *own.values()]


def _with_recorded(shipped: Benchmark, kept: Benchmark, root: StrPath) -> Benchmark:
    """A workspace may only supply the digests that the package lacks, and only those of the right recipes."""
    manifests = {} if shipped.is_fixed else {m.digest: m for m in kept_manifests(root, quiet=True)}
    recorded = {member.name: manifests.get(member.digest or "") for member in kept.datasets}
    fitting = [
        (m.name, found) for m in shipped.datasets if (found := recorded.get(m.name)) and m.could_be(found)
    ]
    return shipped.with_digests({name: manifest.digest for name, manifest in fitting})


def is_provisional(benchmark: Benchmark) -> bool:
    """Whether it is one of the package's, and the package does not have all its digests yet."""
    return any(ours.label == benchmark.label and not ours.is_fixed for ours in shipped_benchmarks())


def find_benchmark(given: StrPath | Benchmark, root: StrPath = ".") -> Benchmark:
    """The benchmark `NAME` (its latest version) or `NAME@VERSION`, or the one that a TOML file defines."""
    known = list_benchmarks(root)
    if isinstance(given, Benchmark):
        return next((benchmark for benchmark in known if benchmark.label == given.label), given)
    text = str(given).strip().lower()
    if named := [
        benchmark for benchmark in known if text.replace("@v", "@") in (benchmark.name, benchmark.label)
    ]:
        return max(named, key=lambda benchmark: benchmark.version)
    if text.endswith(".toml") or Path(given).is_file():
        from cvxbench.store.benchmarks.reading import read_toml_benchmark

        return _as_recorded(read_toml_benchmark(Path(given)), known, Path(given), root)
    labels = ", ".join(benchmark.label if "@" in text else benchmark.name for benchmark in known)
    raise CvxbenchError(f"no benchmark {str(given)!r}; give a TOML file, or one of: {labels}")


def _as_recorded(written: Benchmark, known: list[Benchmark], path: Path, root: StrPath) -> Benchmark:
    """A user's benchmark with the digests of its first build. Its version stands for one list of datasets."""
    if any(benchmark.name == written.name for benchmark in shipped_benchmarks()):
        raise CvxbenchError(
            f"{path}: cvxbench has a benchmark called {written.name}; give yours another name"
        )
    if not (kept := next((benchmark for benchmark in known if benchmark.label == written.label), None)):
        return written
    filled = written.with_digests({member.name: member.digest for member in kept.datasets})
    if filled.model_dump()["datasets"] != kept.model_dump()["datasets"]:
        raise CvxbenchError(
            f"{path}: {kept.label} was built with other datasets; write version = {kept.version + 1}, "
            f"or delete {Path(root, KEPT, kept.file_name)} if nobody has quoted it"
        )
    return filled
