"""From a suite or a TOML recipe, and the settings that override it, to a recipe and its name."""

import logging
import secrets
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.generate.generators import LATEST, Generator, find_generator
from cvxbench.generate.recipe import Recipe, suite_recipe
from cvxbench.generate.suites import SUITES
from cvxbench.pictures.wikimedia.catalogue import CATALOGUE_VERSION
from cvxbench.store.formats import check_format, parse
from cvxbench.store.manifest import as_name
from cvxbench.system.files import StrPath, read_text
from cvxbench.tracks import FRAGMENTS, track_of

log = logging.getLogger(__name__)

SOURCES = ("commons", "painted", "none")
PIECE_COUNTS = ("pieces", "sizes", "cuts")  # three ways to say one thing
SECRET_BITS = 128

_SPELT_OUT = ("xi", "family", "count", *PIECE_COUNTS, "size", "lost", "fading", "foreign", "patch")


@dataclass(frozen=True)
class Plan:
    """A recipe, and what it started from."""

    recipe: Recipe
    start: Recipe
    stem: str
    """The name of the start."""
    suite: str | None
    folder: Path | None = None
    """Of the pictures."""
    start_folder: Path | None = None
    images_were_named: bool = False
    """The user chose the source of the pictures, so no other source may replace it."""
    secret: bool = False
    generator: Generator = LATEST
    digests: tuple[str, ...] = ()
    """If it is built again: each puzzle's digest, or the start of it."""
    libraries: dict[str, str] | None = None
    """And those that built it first."""
    pinned: bool = False
    """Its pictures are known to be those of the first build."""
    dev: bool = False
    left_out: frozenset[str] = frozenset()
    """The identities of pictures that it must not use."""
    left_out_of: tuple[str, ...] = ()
    """The names of their datasets."""
    test_seed: int | None = None
    """For a dev split: the seed that its own is derived from."""

    def for_dev(self) -> "Plan":
        """Its dev split."""
        if self.secret:
            raise CvxbenchError("a dev split is public; give either --dev or --secret")
        if self.recipe.crawls:
            raise CvxbenchError(
                "a crawl may find a benchmark's pictures; with --dev, leave out --category and --depth"
            )
        return replace(self, recipe=self.recipe.for_dev(), dev=True, test_seed=self.recipe.seed)

    def painted(self) -> "Plan":
        """The same plan with painted pictures."""
        return _override(self, {"images": "painted"})

    def crawled(self) -> "Plan":
        """The same plan with pictures from the default category, in place of the catalogue."""
        return _override(self, {"category": self.recipe.category})


def plan_for(suite: StrPath, *, secret: bool = False, generator: int | None = None, **settings: Any) -> Plan:
    """A suite's name or a TOML file, with those of the settings that are not None in place of its own."""
    name = str(suite).strip().lower()
    if name in SUITES:
        recipe = suite_recipe(name)
        if recipe.images == "commons":
            recipe = recipe.model_copy(update={"catalogue": CATALOGUE_VERSION})
        plan = Plan(recipe, recipe, name, name)
    elif name.endswith(".toml") or Path(suite).is_file():
        plan = _read_recipe(Path(suite))
    else:
        raise CvxbenchError(f"no suite {str(suite)!r}; give {', '.join(SUITES)} or a TOML file")
    plan = _override(plan, {key: value for key, value in settings.items() if value is not None})
    if secret and plan.recipe.seed.bit_length() <= SECRET_BITS * 3 // 4:
        if settings.get("seed") is not None:
            raise CvxbenchError("that seed is small enough to guess; leave it out, and a secret one is drawn")
        plan = _override(plan, {"seed": secrets.randbits(SECRET_BITS) | 1 << SECRET_BITS})
    plan = replace(plan, secret=secret, generator=find_generator(generator))
    if plan.recipe.track is FRAGMENTS and not plan.generator.divide:
        raise CvxbenchError(f"generator {generator} makes no fragments; leave out --generator")
    return plan


def _override(
    plan: Plan, settings: dict[str, Any], where: StrPath = "bad setting", base: Path = Path()
) -> Plan:
    """The plan with other settings. A folder among them is relative to `base`."""
    values = plan.recipe.model_dump()
    if len(counts := [key for key in PIECE_COUNTS if key in settings]) > 1:
        raise CvxbenchError(f"{where}: give {' or '.join(counts)}, not both")
    if counts:
        values |= {"sizes": None, "cuts": None} | ({"family": "cc"} if counts == ["cuts"] else {})
    elif str(settings.get("family", "cc")).lower() != "cc":
        values["cuts"] = None
    if "family" in settings and track_of(str(settings["family"]).strip().lower()) is not FRAGMENTS:
        values |= {"foreign": 0, "patch": False}
    values |= settings
    if (images := settings.get("images")) is not None:
        if images == "":
            raise CvxbenchError(f"{where}: images is empty; give {', '.join(SOURCES)} or a folder")
        folder = base / Path(str(images)).expanduser()
        named = isinstance(images, str) and images.strip().lower() in SOURCES
        values["images"] = images.strip().lower() if named else "folder"
        plan = replace(plan, folder=None if named else folder, images_were_named=True)
    values["catalogue"] = _catalogue(plan.recipe, settings, where)
    if values["images"] != "commons":
        if "category" in settings or "depth" in settings:
            log.warning("A category and its depth count only for pictures from Commons.")
        values["catalogue"] = None
    if values["images"] != "commons" or values["catalogue"]:
        del values["category"], values["depth"]
    return replace(plan, recipe=parse(Recipe, values, where))


def _catalogue(old: Recipe, settings: dict[str, Any], where: StrPath) -> int | None:
    """The catalogue for pictures from Commons, unless a category or a depth asks for a crawl."""
    crawling = [key for key in ("category", "depth") if key in settings]
    if "catalogue" not in settings:
        return None if crawling or old.crawls else old.catalogue or CATALOGUE_VERSION
    if crawling:
        raise CvxbenchError(f"{where}: give catalogue or {crawling[0]}, not both")
    if settings["catalogue"] not in range(1, CATALOGUE_VERSION + 1):
        raise CvxbenchError(
            f"{where}: there is no catalogue {settings['catalogue']!r}; the latest is {CATALOGUE_VERSION}"
        )
    return int(settings["catalogue"])


def _read_recipe(path: Path) -> Plan:
    settings = known_settings(read_toml(path), ["suite", "name", *Recipe.model_fields], path)
    stem, suite = str(settings.pop("name", path.stem)), settings.pop("suite", None)
    plan = plan_in_file("paper" if suite is None else suite, settings, path, path)
    stem = f"{stem}-recipe" if stem.lower() in SUITES else stem
    suite = None if suite is None else plan.suite
    return replace(plan, start=plan.recipe, start_folder=plan.folder, stem=stem, suite=suite)


def plan_in_file(suite: object, settings: dict[str, Any], path: Path, where: StrPath) -> Plan:
    """A suite with the settings that a file gives it. A folder among them is relative to that file."""
    if (start := str(suite).strip().lower()) not in SUITES:
        raise CvxbenchError(f"{where}: no suite {suite!r}; there are: {', '.join(SUITES)}")
    return _override(plan_for(start), settings, where, path.parent)


def read_toml(path: Path) -> dict[str, Any]:
    """A file's settings, of which there must be some."""
    try:
        written = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise CvxbenchError(f"{path}: not valid TOML: {error}") from None
    if not written:
        raise CvxbenchError(f"{path} has no settings")
    return written


def known_settings(written: dict[str, Any], known: Sequence[str], where: object) -> dict[str, Any]:
    """The settings under their names in lower case, if each is among the `known` and is given once."""
    settings = check_format({key.strip().lower(): value for key, value in written.items()}, where)
    if len(settings) < len(written):
        raise CvxbenchError(f"{where}: a setting is given twice, in different letter case")
    settings.pop("format", None)
    if unknown := [key for key in settings if key not in known]:
        raise CvxbenchError(f"{where}: there is no setting {unknown[0]!r}; there are: {', '.join(known)}")
    return settings


def plan_name(plan: Plan) -> str:
    """The suite and each changed setting, so that a variant never replaces its suite."""
    new, old = plan.recipe.model_dump(), plan.start.model_dump()
    if plan.test_seed is not None:
        new["seed"] = plan.test_seed
    keys = _SPELT_OUT if plan.secret else (*_SPELT_OUT, "seed", "category", "depth")
    changed = [key for key in keys if new.get(key) not in (getattr(plan.start, key), None)]
    if (old["sizes"] or old["cuts"]) and not (new["sizes"] or new["cuts"] or "pieces" in changed):
        changed.append("pieces")
    if plan.recipe.crawls and not (plan.start.crawls or plan.secret or {"category", "depth"} & {*changed}):
        changed.append("category")
    if plan.start.images == "commons" and plan.recipe.catalogue not in (plan.start.catalogue, None):
        changed.append("catalogue")
    words = [plan.stem, *(_spell(key, new[key]) for key in changed)]
    if plan.folder and plan.folder != plan.start_folder and not plan.secret:
        words.append(f"images-{plan.folder.resolve().name}")
    elif new["images"] != old["images"]:
        words.append("no-images" if new["images"] == "none" else new["images"])
    words += [f"without-{name}" for name in plan.left_out_of]
    words += [word for word, applies in (("secret", plan.secret), ("dev", plan.dev)) if applies]
    return as_name("-".join(words))


def _spell(key: str, value: Any) -> str:
    if key == "family":
        return str(value)
    if key == "patch":
        return "patch" if value else "whole"
    if key == "category":
        return f"category-{value}"
    if not isinstance(value, tuple):
        return f"{key}{value}"
    if key in ("xi", "sizes"):
        return key + "+".join(f"{number:g}" for number in value)
    return key + "-".join(f"{end:g}" for end in dict.fromkeys(value))
