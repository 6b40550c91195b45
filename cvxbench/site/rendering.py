"""Jinja2, set up so that whatever comes from a record or a manifest stays text."""

import functools
import posixpath
import re
from collections.abc import Mapping

import jinja2
from markupsafe import Markup, escape

from cvxbench import __version__
from cvxbench.generate.suites import SUITES
from cvxbench.results.ranking import SOLVED, leaders
from cvxbench.results.statistics import FEWEST_PUZZLES
from cvxbench.scoring.metrics import SCORER_VERSION
from cvxbench.site import charts
from cvxbench.site.commands import benchmark_commands, entry_commands, rebuild_command, run_command
from cvxbench.site.paths import dataset_folder, has_pages, level_link, puzzle_file, slug, solver_page
from cvxbench.site.score_tables import limits
from cvxbench.site.table_formats import shown
from cvxbench.text import level_name
from cvxbench.tracks import FAMILIES

_MARKS = re.compile(r"``?(?P<code>[^`]+)``?|(?<![\w*])\*(?P<emphasis>\w[^*`]*)(?<! )\*(?![\w*])")


def render(template: str, path: str, context: Mapping[str, object]) -> bytes:
    """The page that will lie at `path`. Its links are relative, so the site works from anywhere."""
    up = posixpath.relpath(".", posixpath.dirname(path) or ".")
    page = environment().get_template(template).render(context, root="" if up == "." else f"{up}/")
    return page.encode(errors="replace")


def prose(text: str) -> Markup:
    """A docstring as HTML. Its `code` and *emphasis* are set as such, and all else stays text."""

    def marked(match: re.Match[str]) -> str:
        return f"<code>{match['code']}</code>" if match["code"] else f"<em>{match['emphasis']}</em>"

    return Markup(_MARKS.sub(marked, str(escape(text))))


@functools.cache
def environment() -> jinja2.Environment:
    """The templates, with their filters and functions."""
    jinja = jinja2.Environment(
        loader=jinja2.PackageLoader("cvxbench.site"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    jinja.filters |= {f.__name__: f for f in (shown, slug, solver_page, level_name, limits, prose, leaders)}
    jinja.tests["web_address"] = lambda text: bool(re.fullmatch(r"(?i)https?://\S+", text or ""))
    jinja.globals |= {f.__name__: f for f in (dataset_folder, has_pages, level_link, puzzle_file)}
    jinja.globals |= {
        f.__name__: f for f in (benchmark_commands, entry_commands, rebuild_command, run_command)
    }
    jinja.globals |= {
        "version": __version__,
        "scorer": SCORER_VERSION,
        "frame": (charts.LEFT, charts.RIGHT, charts.TOP, charts.BOTTOM),
        "fewest_puzzles": FEWEST_PUZZLES,
        "solved_from": SOLVED,
        "questions": {name: suite.description for name, suite in SUITES.items()},
        "families": FAMILIES,
    }
    return jinja
