"""From a suite or a TOML recipe, and the settings that override it, to a recipe."""

import logging
import secrets
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.generate import GENERATOR_VERSION
from cvxbench.pictures.wikimedia.catalogue import CATALOGUE_VERSION
from cvxbench.puzzle import FRAGMENTS
from cvxbench.store.formats import parse
from cvxbench.store.recipe import SUITES, Recipe
from cvxbench.store.settings import known_settings, read_toml
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)

SOURCES = ("commons", "painted", "none")
PIECE_COUNTS = ("pieces", "sizes", "cuts")  # three ways to say one thing
SECRET_BITS = 128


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
    generator: int = GENERATOR_VERSION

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
        catalogue = CATALOGUE_VERSION if SUITES[name].images == "commons" else None
        recipe = SUITES[name].model_copy(update={"catalogue": catalogue})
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
    if generator not in (None, *range(1, GENERATOR_VERSION + 1)):
        raise CvxbenchError(
            f"there is no generator {generator!r}; give a number from 1 to {GENERATOR_VERSION}"
        )
    if generator == 1 and plan.recipe.family == FRAGMENTS:
        raise CvxbenchError("generator 1 makes no fragments; leave out --generator")
    return replace(plan, secret=secret, generator=generator or GENERATOR_VERSION)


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
    if str(settings.get("family", FRAGMENTS)).strip().lower() != FRAGMENTS:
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
