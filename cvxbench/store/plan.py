"""From a suite or a TOML recipe, and the settings that override it, to a recipe and its name."""

import logging
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath, read_text
from cvxbench.store.formats import check_format, parse
from cvxbench.store.manifest import as_name
from cvxbench.store.recipe import SUITES, Recipe

log = logging.getLogger(__name__)

SOURCES = ("commons", "painted", "none")
_PIECE_COUNTS = ("pieces", "sizes", "cuts")  # three ways to say one thing
_SPELT_OUT = ("xi", "family", "count", *_PIECE_COUNTS, "size", "lost", "fading")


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
    insists: bool = False
    """The source of the pictures was asked for by name, so no other will do."""

    def name(self, *, secret: bool = False) -> str:
        """The start and each override, so that a variant never supersedes its suite."""
        new, old = self.recipe.model_dump(), self.start.model_dump()
        keys = _SPELT_OUT if secret else (*_SPELT_OUT, "seed", "category", "depth")
        changed = [key for key in keys if new[key] not in (old[key], None)]
        if (old["sizes"] or old["cuts"]) and not (new["sizes"] or new["cuts"] or "pieces" in changed):
            changed.append("pieces")
        words = [self.stem, *(_spell(key, new[key]) for key in changed)]
        if self.folder and self.folder != self.start_folder and not secret:
            words.append(f"images-{self.folder.resolve().name}")
        elif new["images"] != old["images"]:
            words.append("no-images" if new["images"] == "none" else new["images"])
        return as_name("-".join([*words, "secret"] if secret else words))


def plan_for(suite: StrPath, **settings: Any) -> Plan:
    """A suite's name or a TOML file, with those of the settings that are not None in place of its own."""
    name = str(suite).strip().lower()
    if name in SUITES:
        plan = Plan(SUITES[name], SUITES[name], name, name)
    elif name.endswith(".toml") or Path(suite).is_file():
        plan = _read_recipe(Path(suite))
    else:
        raise CvxbenchError(f"no suite {str(suite)!r}; give {', '.join(SUITES)} or a TOML file")
    return override(plan, {key: value for key, value in settings.items() if value is not None})


def override(plan: Plan, settings: dict[str, Any], file: Path | None = None) -> Plan:
    """The plan with other settings. A folder that a `file` names is found from that file's own."""
    where, values = file or "bad setting", plan.recipe.model_dump()
    if len(counts := [key for key in _PIECE_COUNTS if key in settings]) > 1:
        raise CvxbenchError(f"{where}: give {' or '.join(counts)}, not both")
    if counts:
        values |= {"sizes": None, "cuts": None} | ({"family": "cc"} if counts == ["cuts"] else {})
    elif str(settings.get("family", "cc")).lower() != "cc":
        values["cuts"] = None
    values |= settings
    if (images := settings.get("images")) is not None:
        if images == "":
            raise CvxbenchError(f"{where}: images is empty; give {', '.join(SOURCES)} or a folder")
        folder = (file.parent if file else Path()) / Path(str(images)).expanduser()
        named = isinstance(images, str) and images.strip().lower() in SOURCES
        values["images"] = images.strip().lower() if named else "folder"
        plan = replace(plan, folder=None if named else folder, insists=True)
    if values["images"] != "commons":
        if "category" in settings or "depth" in settings:
            log.warning("A category and its depth count only for pictures from Commons.")
        del values["category"], values["depth"]
    return replace(plan, recipe=parse(Recipe, values, where))


def _read_recipe(path: Path) -> Plan:
    try:
        written = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise CvxbenchError(f"{path}: not valid TOML: {error}") from None
    settings = check_format({key.strip().lower(): value for key, value in written.items()}, path)
    if not settings:
        raise CvxbenchError(f"{path} has no settings")
    if len(settings) < len(written):
        raise CvxbenchError(f"{path}: a setting is given twice, in different letter case")
    known = ["suite", "name", *Recipe.model_fields]
    settings.pop("format", None)
    if unknown := [key for key in settings if key not in known]:
        raise CvxbenchError(f"{path}: there is no setting {unknown[0]!r}; there are: {', '.join(known)}")
    stem, suite = str(settings.pop("name", path.stem)), settings.pop("suite", None)
    start = "paper" if suite is None else str(suite).strip().lower()
    if start not in SUITES:
        raise CvxbenchError(f"{path}: no suite {suite!r}; there are: {', '.join(SUITES)}")
    plan = override(plan_for(start), settings, path)
    stem = f"{stem}-recipe" if stem.lower() in SUITES else stem
    return replace(
        plan, start=plan.recipe, start_folder=plan.folder, stem=stem, suite=None if suite is None else start
    )


def _spell(key: str, value: Any) -> str:
    if key == "family":
        return str(value)
    if key == "category":
        return f"category-{value}"
    if not isinstance(value, tuple):
        return f"{key}{value}"
    if key in ("xi", "sizes"):
        return key + "+".join(f"{number:g}" for number in value)
    return key + "-".join(f"{end:g}" for end in dict.fromkeys(value))
