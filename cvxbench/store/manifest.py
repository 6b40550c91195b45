"""A dataset's manifest, and the digest that results are bound to."""

import hashlib
import itertools
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, field_validator

from cvxbench.errors import CvxbenchError
from cvxbench.generate.recipe import Recipe
from cvxbench.pictures.picture import Picture
from cvxbench.store.formats import FORMAT, parse, read_json
from cvxbench.system.files import write_atomically
from cvxbench.tracks import FRAGMENTS, POLYGONS, TRACKS, Track

MAX_NAME = 120
NAME_PATTERN = rf"^\w[\w.+-]{{0,{MAX_NAME - 1}}}$"
"""Names of datasets and ids of puzzles are folder names, and safe as such."""
LEVEL_PATTERN = r"^[\w~][\w.%-]{0,39}$"
QUANTA = 100_000  # to a unit: the digest ignores the last bits, in which machines differ


class PuzzleInfo(BaseModel):
    """What a manifest says of one puzzle."""

    model_config = ConfigDict(frozen=True)

    id: str = Field(pattern=NAME_PATTERN)
    base: str = Field(pattern=NAME_PATTERN)
    """The same for one partition at every level."""
    level: str = Field(pattern=LEVEL_PATTERN)
    xi: FiniteFloat = Field(ge=0)
    pieces: int = Field(ge=1)
    """How many the solver gets."""
    picture: Picture | None = None
    erased: int = 0
    lost: int = 0
    foreign: int = 0
    """How many of its pieces belong to another picture."""
    mean_step: float | None = None
    """How far erosion moved a vertex on average, as a share of ε."""
    digest: str | None = None
    """Of this puzzle alone, so that a rebuild can name those that differ."""


class Manifest(BaseModel):
    """One immutable version of a dataset."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    name: str = Field(pattern=NAME_PATTERN)
    version: int = Field(ge=1)
    digest: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
    suite: str | None = None
    """The named suite that the recipe started from."""
    recipe: Recipe | None = None
    """None for an imported dataset, and for a contest's public copy."""
    generator: int | None = None
    import_generator: int | None = None
    """For imported fragments: the generator that turned them. Release 1.1 used 2, and did not say so."""
    family: Literal["fragments"] | None = None
    """The track, as format 1 stores it: None stands for polygons. Read `track` instead."""
    restricted: bool | None = None
    """Its pictures may not be passed on. See `is_restricted`."""
    secret: bool = False
    """Built from a secret seed: nothing that is published may show its truth, recipe or pictures."""
    dev: bool = False
    """It is a dev split, for tuning."""
    libraries: dict[str, str] | None = None
    """The versions of those that made its pixels. The digest does not cover them."""
    puzzles: list[PuzzleInfo] = Field(min_length=1)
    checksums: dict[str, str] = {}
    """The SHA-256 of each file, by its path in the version's folder."""

    @field_validator("puzzles")
    @classmethod
    def _distinct(cls, puzzles: list[PuzzleInfo]) -> list[PuzzleInfo]:
        if len({info.id.casefold() for info in puzzles}) < len(puzzles):
            raise ValueError("two puzzles have the same id")
        return puzzles

    @field_validator("checksums")
    @classmethod
    def _inside(cls, checksums: dict[str, str]) -> dict[str, str]:
        for path in checksums:
            if not re.fullmatch(r"(puzzles/\w[\w.+-]*|truth)/\w[\w.+-]*", path):
                raise ValueError(f"{path!r} is not a file of a dataset")
        return checksums

    @property
    def label(self) -> str:
        """`NAME@VERSION`, by which commands find exactly this one."""
        return f"{self.name}@{self.version}"

    @property
    def track(self) -> str:
        """The kind of its pieces: fragments or polygons."""
        return self.family or POLYGONS.name

    @property
    def imported_by(self) -> int | None:
        """The generator that turned its pieces, if they are imported fragments."""
        is_import = self.track == FRAGMENTS.name and not self.generator
        return self.import_generator or (2 if is_import else None)

    @property
    def is_restricted(self) -> bool:
        """Whether no site may show its pictures. Release 1.1 did not record whose fragments it imported."""
        if self.restricted is None:
            return bool(self.imported_by and not self.import_generator)
        return self.restricted

    @property
    def first_solver(self) -> str:
        """The bundled solver that messages suggest for it."""
        return TRACKS[self.track].first_solver

    @property
    def levels(self) -> list[str]:
        """The labels of the levels, from the least eroded."""
        return list(dict.fromkeys(info.level for info in sorted(self.puzzles, key=lambda info: info.xi)))

    @property
    def pictures(self) -> list[Picture | None]:
        """The picture of each base puzzle."""
        return list({info.base: info.picture for info in self.puzzles}.values())

    @property
    def is_whole(self) -> bool:
        """Whether it lists the very puzzles that its digest and its checksums cover."""
        folders = {path.split("/")[1] for path in self.checksums if path.startswith("puzzles/")}
        if folders and folders != {info.id for info in self.puzzles}:
            return False
        hidden = self.secret and not self.recipe  # A contest's public copy has no digests of puzzles.
        return hidden or dataset_digest(self.puzzles, self.recipe, self.generator) == self.digest

    def public(self) -> "Manifest":
        """The copy that may be committed beside results: no checksums, and nothing that is secret."""
        hidden: dict[str, Any] = {"checksums": {}}
        if self.secret:
            hidden |= {
                "recipe": None,
                "puzzles": [e.model_copy(update={"picture": None, "digest": None}) for e in self.puzzles],
            }
        return self.model_copy(update=hidden)


def stored_track(track: Track) -> Literal["fragments"] | None:
    """A track as `Manifest.family` holds it."""
    return "fragments" if track is FRAGMENTS else None


def check_name(name: str) -> str:
    """`name` itself, if a dataset may have it."""
    if not re.fullmatch(NAME_PATTERN, name):
        raise CvxbenchError(
            f"{name!r} cannot name a dataset: use up to {MAX_NAME} letters, digits and . _ + -, "
            "starting with a letter or a digit"
        )
    return name


def as_name(text: str) -> str:
    """Any text as a name. One that is too long ends in a hash, so that it stays distinct."""
    name = re.sub(r"[^\w.+-]+", "-", unicodedata.normalize("NFC", text)).strip(".+-") or "unnamed"
    return name if len(name) <= MAX_NAME else f"{name[: MAX_NAME - 9]}-{digest_of(name)[:8]}"


def numbered(name: str) -> Iterator[str]:
    """`name`, `name-2`, `name-3` and so on."""
    yield name
    yield from (f"{name[: MAX_NAME - 8]}-{number}" for number in itertools.count(2))


def unused(name: str, taken: set[str]) -> str:
    """`name`, numbered if it is taken in any letter case. It is then taken too."""
    free = next(candidate for candidate in numbered(name) if candidate.casefold() not in taken)
    taken.add(free.casefold())
    return free


def read_manifest(path: Path) -> Manifest:
    """The manifest in a file."""
    return parse(Manifest, read_json(path), path)


def read_whole_manifest(path: Path) -> Manifest:
    """The manifest in a file, if its digest covers the puzzles that it lists."""
    manifest = read_manifest(path)
    if not manifest.is_whole:
        raise CvxbenchError(f"{path}: its digest is not that of its puzzles, so it was cut or edited")
    return manifest


def write_manifest(manifest: Manifest, path: Path) -> None:
    """Write a manifest."""
    write_atomically(path, manifest_text(manifest))


def manifest_text(manifest: Manifest) -> str:
    """What `manifest.json` holds."""
    optional = "family", "import_generator", "restricted", "dev", "libraries"
    unset = {name for name in optional if getattr(manifest, name) == Manifest.model_fields[name].default}
    data = manifest.model_dump(mode="json", exclude=unset)
    for info in data["puzzles"]:
        if manifest.track != FRAGMENTS.name:
            del info["foreign"]
        if info["picture"]:
            info["picture"] = {key: value for key, value in info["picture"].items() if value is not None}
    return json.dumps(data, indent=1, ensure_ascii=False) + "\n"


def dataset_digest(infos: Sequence[PuzzleInfo], recipe: Recipe | None, generator: int | None) -> str:
    """Over every puzzle's digest, and over what else decides the pixels of generated ones."""
    settings = [generator, recipe.size, recipe.fading] if recipe else []
    return digest_of([*settings, [info.digest for info in infos]])


def digest_of(content: object) -> str:
    """The SHA-256 of canonical JSON, with its fractions quantised."""
    return hashlib.sha256(
        json.dumps(_quantised(content), sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def _quantised(value: object) -> object:
    if isinstance(value, float):
        return round(value * QUANTA)
    if isinstance(value, list | tuple):
        return [_quantised(item) for item in value]
    if isinstance(value, dict):
        return {key: _quantised(item) for key, item in value.items()}
    return value
