"""What a benchmark is, and its file. The package ships such files, and a workspace keeps those it used."""

import json
import re
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator

from cvxbench.store.formats import ANY_CASE, FORMAT, parse, read_json
from cvxbench.store.manifest import NAME_PATTERN, Manifest
from cvxbench.store.recipe import Recipe
from cvxbench.system.files import write_atomically

SHIPPED = Path(__file__).with_name("shipped")
"""The package's benchmarks. A published file never changes, except that it gains any missing digests."""
IN_CHECKOUT = Path("cvxbench", "store", "benchmarks", "shipped")
"""The same folder, from the root of a checkout."""
KEPT = Path("leaderboard", "benchmarks")
"""A workspace's, from its root."""
MAX_DATASETS = 100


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
    datasets: list[Member] = Field(min_length=1, max_length=MAX_DATASETS)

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

    def with_digests(self, digests: dict[str, str | None]) -> "Benchmark":
        """With these digests, by name, for the datasets that have none."""
        members = [m.model_copy(update={"digest": m.digest or digests.get(m.name)}) for m in self.datasets]
        return parse(Benchmark, dict(self) | {"datasets": members}, f"benchmark {self.label}")


def read_benchmark(path: Path) -> Benchmark:
    """The benchmark in one of our JSON files."""
    return parse(Benchmark, read_json(path), path)


def write_benchmark(benchmark: Benchmark, folder: Path) -> None:
    """Write its file into a folder, with a line for each dataset."""
    data = benchmark.model_dump(mode="json", exclude_none=True)
    members = ",\n".join(f"  {json.dumps(member)}" for member in data.pop("datasets"))
    head = json.dumps(data, indent=1).removesuffix("\n}")
    write_atomically(folder / benchmark.file_name, f'{head},\n "datasets": [\n{members}\n ]\n}}\n')
