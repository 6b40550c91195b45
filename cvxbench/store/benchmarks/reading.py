"""A user's own benchmark, from a TOML file."""

from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.limits import check_limit
from cvxbench.store.benchmarks.definition import MAX_DATASETS, Benchmark, Member
from cvxbench.store.formats import parse
from cvxbench.store.naming import plan_name
from cvxbench.store.plan import plan_for, plan_in_file
from cvxbench.store.recipe import Recipe
from cvxbench.store.settings import known_settings, read_toml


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
        generator = plan_for(str(suite), generator=generator, family=plan.recipe.family).generator
    except CvxbenchError as error:
        raise CvxbenchError(f"{where}: {error}") from None
    built = {"suite": plan.suite, "recipe": plan.recipe, "generator": generator, "folder": plan.folder}
    return parse(Member, {"name": plan_name(plan)} | own | built, where)
