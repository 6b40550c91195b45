"""The name of a generated dataset for which the user gave none."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from cvxbench.pictures import Picture
from cvxbench.store.manifest import as_name, numbered
from cvxbench.store.plan import PIECE_COUNTS, Plan
from cvxbench.store.versions import readable_versions
from cvxbench.system.files import StrPath

_SPELT_OUT = ("xi", "family", "count", *PIECE_COUNTS, "size", "lost", "fading", "foreign", "patch")


def default_name(plan: Plan, pictures: Sequence[Picture | None], root: StrPath) -> str:
    """The plan's name, with a number if another picture folder of the same name has taken it."""

    def marks(some: Iterable[Picture | None]) -> set[str]:
        return {mark for picture in some if picture for mark in (picture.title, picture.identity)}

    def is_ours(candidate: str) -> bool:
        versions = list(readable_versions(Path(root, "datasets", candidate)))
        return not versions or any(marks(old.manifest.pictures) & marks(pictures) for old in versions)

    name = plan_name(plan)
    return next(filter(is_ours, numbered(name))) if plan.folder and not plan.secret else name


def plan_name(plan: Plan) -> str:
    """The suite and each changed setting, so that a variant never replaces its suite."""
    new, old = plan.recipe.model_dump(), plan.start.model_dump()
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
    return as_name("-".join([*words, "secret"] if plan.secret else words))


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
