"""Jinja2, set up so that whatever comes from a record or a manifest stays text."""

import functools
import posixpath
import re
from collections.abc import Mapping

import jinja2
from markupsafe import Markup, escape

from cvxbench import __version__
from cvxbench.metrics import SCORER_VERSION
from cvxbench.results.ranking import SOLVED, leaders
from cvxbench.results.statistics import FEWEST_PUZZLES
from cvxbench.site import charts
from cvxbench.site.commands import benchmark_commands, entry_commands, rebuild_command, run_command
from cvxbench.site.paths import dataset_folder, has_pages, level_link, puzzle_file, slug, solver_page
from cvxbench.site.score_tables import limits
from cvxbench.site.table_formats import shown
from cvxbench.store.recipe import level_name

# What each suite asks of a solver.
_QUESTIONS = {
    "paper": "The paper's setting: convex partitions, lightly eroded.",
    "cc": "Crossing cuts: straight lines right through the picture.",
    "worn": "Heavy erosion, where edge lengths say little.",
    "shapes": "Geometry alone, with no pictures.",
    "voronoi": "Voronoi cells, as learned solvers are given.",
    "large": "Scale: hundreds of pieces and more.",
    "ruins": "Some pieces are lost, and each of the rest has faded differently.",
    "fragments": "A whole wall, broken along irregular cracks.",
    "excavation": "A patch of a wall, with lost, foreign and faded fragments.",
    "frontier": "Many pieces and heavy erosion together.",
    "huge": "Thousands of pieces.",
}
_MARKS = re.compile(r"``?(?P<code>[^`]+)``?|(?<![\w*])\*(?P<emphasis>\w[^*`]*)(?<! )\*(?![\w*])")


def render(template: str, path: str, context: Mapping[str, object]) -> bytes:
    """The page that will lie at `path`. Its links are relative, so the site works from anywhere."""
    up = posixpath.relpath(".", posixpath.dirname(path) or ".")
    page = _environment().get_template(template).render(context, root="" if up == "." else f"{up}/")
    return page.encode(errors="replace")


def prose(text: str) -> Markup:
    """A docstring as HTML. Its `code` and *emphasis* are set as such, and all else stays text."""

    def marked(match: re.Match[str]) -> str:
        return f"<code>{match['code']}</code>" if match["code"] else f"<em>{match['emphasis']}</em>"

    return Markup(_MARKS.sub(marked, str(escape(text))))


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cvxbench.site"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        f.__name__: f for f in (shown, slug, solver_page, level_name, limits, prose, leaders)
    }
    environment.tests["web_address"] = lambda text: bool(re.fullmatch(r"(?i)https?://\S+", text or ""))
    environment.globals |= {f.__name__: f for f in (dataset_folder, has_pages, level_link, puzzle_file)}
    environment.globals |= {
        f.__name__: f for f in (benchmark_commands, entry_commands, rebuild_command, run_command)
    }
    environment.globals |= {
        "version": __version__,
        "scorer": SCORER_VERSION,
        "frame": (charts.LEFT, charts.RIGHT, charts.TOP, charts.BOTTOM),
        "fewest_puzzles": FEWEST_PUZZLES,
        "solved_from": SOLVED,
        "questions": _QUESTIONS,
    }
    return environment
