"""What a benchmark is: the package's files, those that a workspace keeps, and a user's TOML file."""

import json
import logging
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from cvxbench.errors import CvxbenchError
from cvxbench.generate.recipe import ANY_CASE, Recipe
from cvxbench.limits import check_limit
from cvxbench.store.benchmarks import definition
from cvxbench.store.dataset import kept_manifests
from cvxbench.store.formats import FORMAT, parse, read_json
from cvxbench.store.manifest import NAME_PATTERN, Manifest
from cvxbench.store.plan import known_settings, plan_for, plan_in_file, plan_name, read_toml
from cvxbench.system.files import StrPath, write_atomically

log = logging.getLogger(__name__)

SHIPPED = Path(__file__).with_name("shipped")
"""The package's benchmarks. A published file never changes, except that it gains any missing digests."""
IN_CHECKOUT = Path("cvxbench", "store", "benchmarks", "shipped")
"""The same folder, from the root of a checkout."""
KEPT = Path("leaderboard", "benchmarks")
"""A workspace's, from its root."""
MAX_DATASETS = 100
DEV_SHARE, MOST_DEV_PUZZLES = 1 / 3, 9  # of a dataset's puzzles, so that a dev split builds in a minute
MOST_DEV_PIECES = 20_000  # likewise, if all its puzzles were as large as the largest


class Checks(BaseModel):
    """What a digest cannot tell of a dataset. Both lists have a word for each puzzle."""

    model_config = ConfigDict(frozen=True)

    digests: str = Field(pattern=r"^[0-9a-f]{8}( [0-9a-f]{8})*$")
    """The start of each puzzle's own digest, so that a build can stop at the first that differs."""
    pictures: str = Field(default="", pattern=r"^(([0-9a-f]{2})+ ?)*$")
    """Its `fingerprint`, if it has pictures."""
    libraries: dict[str, str] | None = None
    """Those that made the pixels of the published results."""


class Member(BaseModel):
    """One dataset of a benchmark."""

    model_config = ConfigDict(frozen=True)

    name: str = Field(pattern=NAME_PATTERN)
    digest: Annotated[str | None, ANY_CASE] = Field(default=None, pattern=r"^[0-9a-f]{64}$")
    """Only the dataset of this digest counts. None until the first build records it."""
    suite: str | None = None
    generator: int | None = None
    recipe: Recipe | None = None
    """Spelt out, so that it outlives a change to its suite. None for a dataset that is not built for it."""
    puzzles: int | None = Field(default=None, ge=1)
    """How many it must have, if it is the user's own import."""
    remedy: str | None = None
    """How to get it then."""
    checks: Checks | None = None
    """The first build records them."""
    folder: Path | None = Field(default=None, exclude=True)
    """Of the pictures, on this machine. It is never stored."""

    def could_be(self, manifest: Manifest) -> bool:
        """Whether a dataset was made as this one must be."""
        made = manifest.recipe, manifest.generator or manifest.imported_by, manifest.secret
        return made == (self.recipe, self.generator, False) and self.puzzles in (None, len(manifest.puzzles))


class Benchmark(BaseModel):
    """A named, versioned list of datasets, over which one mean is taken."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    name: Annotated[str, ANY_CASE]
    version: int = Field(default=1, ge=1)
    description: str = Field(default="", max_length=500)
    offline: str | None = None
    """The benchmark that has the same suites and needs no network."""
    dev: Literal[True] | None = None
    """It is another benchmark's dev split."""
    datasets: list[Member] = Field(min_length=1, max_length=MAX_DATASETS)
    dev_of: "Benchmark | None" = Field(default=None, exclude=True)
    """The benchmark whose dev split it is, if it has just been derived from that."""

    @field_validator("name")
    @classmethod
    def _plain(cls, name: str) -> str:
        if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name):
            raise ValueError(f"use up to 40 of the letters a to z, digits, - and _, not {name[:60]!r}")
        return name

    @field_validator("datasets")
    @classmethod
    def _distinct(cls, members: list[Member]) -> list[Member]:
        digests = [member.digest for member in members if member.digest]
        if len({member.name.casefold() for member in members}) < len(members):
            raise ValueError("two datasets have the same name; give each a name of its own")
        if len(set(digests)) < len(digests):
            raise ValueError("two datasets have the same puzzles; leave one out")
        return members

    @property
    def label(self) -> str:
        """`NAME@VERSION`, by which commands find exactly this one."""
        return f"{self.name}@{self.version}"

    @property
    def file_name(self) -> str:
        """That of its file, wherever it lies."""
        return f"{self.name}-v{self.version}.json"

    @property
    def sources(self) -> set[str]:
        """Where the pictures of its recipes come from: "commons", "painted" or "folder"."""
        return {m.recipe.images for m in self.datasets if m.recipe and m.recipe.images != "none"}

    @property
    def is_fixed(self) -> bool:
        """Whether each of its datasets has its digest."""
        return all(member.digest for member in self.datasets)

    def completed(self, members: Iterable[Member]) -> "Benchmark":
        """With the digests and the checks that its datasets lack, from the `members` of the same names."""
        others, filled = {member.name: member for member in members}, []
        for own in self.datasets:
            other = others.get(own.name, own)
            other = other if own.digest in (None, other.digest) else own
            filled.append(
                own.model_copy(update={"digest": other.digest, "checks": own.checks or other.checks})
            )
        return parse(Benchmark, dict(self) | {"datasets": filled}, f"benchmark {self.label}")

    def with_digests(self, digests: dict[str, str | None]) -> "Benchmark":
        """With these digests, by name, for the datasets that have none."""
        return self.completed(Member(name=m.name, digest=digests.get(m.name)) for m in self.datasets)

    def without_checks(self) -> "Benchmark":
        """As releases before 1.3 wrote it."""
        return self.model_copy(
            update={"datasets": [m.model_copy(update={"checks": None}) for m in self.datasets]}
        )

    def dev_split(self) -> "Benchmark":
        """Its twin for tuning: the same settings and levels, with other seeds and fewer puzzles."""
        members = []
        for member in self.datasets:
            if not (recipe := member.recipe):
                raise CvxbenchError(
                    f"{self.label} has no dev split, since {member.name} is not generated; "
                    "import other puzzles to tune on, such as RePAIR's with --split train"
                )
            count = min(math.ceil(recipe.count * DEV_SHARE), MOST_DEV_PUZZLES)
            count = min(count, MOST_DEV_PIECES // max(recipe.sizes or recipe.pieces))
            count = max(count, len(set(recipe.sizes or ())), 1)
            twin = {"name": f"{member.name}-dev{count}", "digest": None, "checks": None}
            members.append(
                member.model_copy(
                    update=twin | {"recipe": recipe.for_dev().model_copy(update={"count": count})}
                )
            )
        return Benchmark(
            name=f"{self.name[:36]}-dev", version=self.version, dev=True, datasets=members, dev_of=self,
            description=f"The dev split of {self.name}, for tuning.",
            offline=self.offline and f"{self.offline} --dev",
        )  # fmt: skip


def read_benchmark(path: Path) -> Benchmark:
    """The benchmark in one of our JSON files."""
    return parse(Benchmark, read_json(path), path)


def write_benchmark(benchmark: Benchmark, folder: Path) -> None:
    """Write its file into a folder, with a line for each dataset."""
    data = benchmark.model_dump(mode="json", exclude_none=True)
    members = ",\n".join(f"  {json.dumps(member)}" for member in data.pop("datasets"))
    head = json.dumps(data, indent=1).removesuffix("\n}")
    write_atomically(folder / benchmark.file_name, f'{head},\n "datasets": [\n{members}\n ]\n}}\n')


def shipped_benchmarks() -> list[Benchmark]:
    """The package's: those on frescoes first, then their offline twins, then the rest."""
    found = [read_benchmark(path) for path in sorted(definition.SHIPPED.glob("*.json"))]
    twins = {benchmark.offline for benchmark in found}
    return sorted(found, key=lambda b: (not b.offline, b.name not in twins, -len(b.datasets), -b.version))


def kept_benchmarks(root: StrPath, *, quiet: bool = False) -> list[Benchmark]:
    """The files in a workspace, as they stand. A damaged one is named and passed over."""
    kept = []
    for path in sorted(Path(root, KEPT).glob("[!.]*.json")):
        try:
            kept.append(read_benchmark(path))
        except CvxbenchError as error:
            if not quiet:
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
    wanted, fitting = {member.name: member for member in shipped.datasets}, []
    for member in kept.datasets:
        manifest = manifests.get(member.digest or "")
        if manifest and member.name in wanted and wanted[member.name].could_be(manifest):
            fitting.append(member)
    return shipped.completed(fitting)


def is_provisional(benchmark: Benchmark) -> bool:
    """Whether it is one of the package's, and the package does not have all its digests yet."""
    return any(ours.label == benchmark.label and not ours.is_fixed for ours in shipped_benchmarks())


def find_benchmark(given: StrPath | Benchmark, root: StrPath = ".", *, dev: bool = False) -> Benchmark:
    """The benchmark `NAME` (its latest version) or `NAME@VERSION`, or the one that a TOML file defines.

    With `dev`, or as `NAME-dev`, it is that benchmark's dev split.
    """
    known = list_benchmarks(root)
    name, at, version = (
        str(given.label if isinstance(given, Benchmark) else given).strip().lower().partition("@")
    )
    own = [benchmark for benchmark in known if benchmark.name == name]
    parents = [benchmark for benchmark in known if f"{benchmark.name[:36]}-dev" == name]
    if parents and all(benchmark.dev for benchmark in own):
        given, dev = parents[0].name + at + version, True
    found = _find(given, known, root)
    if not dev:
        return found
    twin = found.dev_split()
    recipes = [member.recipe for member in twin.datasets]
    kept = [b for b in known if b.label == twin.label and [m.recipe for m in b.datasets] == recipes]
    return twin.completed(kept[0].datasets) if kept else twin


def _find(given: StrPath | Benchmark, known: list[Benchmark], root: StrPath) -> Benchmark:
    if isinstance(given, Benchmark):
        return next((benchmark for benchmark in known if benchmark.label == given.label), given)
    text = str(given).strip().lower()
    if named := [
        benchmark for benchmark in known if text.replace("@v", "@") in (benchmark.name, benchmark.label)
    ]:
        return max(named, key=lambda benchmark: benchmark.version)
    if text.endswith(".toml") or Path(given).is_file():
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
    filled = written.completed(kept.datasets)
    if filled.model_dump()["datasets"] != kept.model_dump()["datasets"]:
        raise CvxbenchError(
            f"{path}: {kept.label} was built with other datasets; write version = {kept.version + 1}, "
            f"or delete {Path(root, KEPT, kept.file_name)} if nobody has quoted it"
        )
    return filled


def read_toml_benchmark(path: Path) -> Benchmark:
    """Each `[[datasets]]` is a `suite` with any settings of a recipe, or the `name` of a dataset at hand."""
    settings = known_settings(read_toml(path), ["name", "version", "description", "datasets"], path)
    tables = settings.get("datasets")
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise CvxbenchError(
            f'{path}: a benchmark needs [[datasets]], each with a line such as suite = "paper"'
        )
    check_limit(str(path), len(tables), MAX_DATASETS, "datasets")
    members = [_member(table, path, f"{path}, dataset {number}") for number, table in enumerate(tables, 1)]
    return parse(Benchmark, {"name": path.stem} | settings | {"datasets": members}, path)


def _member(table: dict[str, Any], path: Path, where: str) -> Member:
    settings = known_settings(table, ["suite", "name", "digest", "generator", *Recipe.model_fields], where)
    own = {key: settings.pop(key) for key in ("name", "digest") if key in settings}
    if "suite" not in settings:
        if settings or "name" not in own:
            raise CvxbenchError(
                f"{where}: give a suite to build, or only the name of a dataset that you have"
            )
        return parse(Member, own, where)
    suite, generator = settings.pop("suite"), settings.pop("generator", None)
    plan = plan_in_file(suite, settings, path, where)
    try:
        generator = plan_for(str(suite), generator=generator, family=plan.recipe.family).generator.number
    except CvxbenchError as error:
        raise CvxbenchError(f"{where}: {error}") from None
    built = {"suite": plan.suite, "recipe": plan.recipe, "generator": generator, "folder": plan.folder}
    return parse(Member, {"name": plan_name(plan)} | own | built, where)
