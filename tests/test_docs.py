"""The manual's examples run, its commands and links exist, and every command's help has an example."""

import doctest
import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from cvxbench import generate_puzzles, score
from cvxbench.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "datasets" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(page, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```$", page.read_text("utf-8"), re.S | re.M)


def check_commands(text):
    """Parse each line that calls cvxbench, without running it."""
    for line in re.findall(r"^ *cvxbench (.*)", text, re.M):
        name, *arguments = shlex.split(line, comments=True)
        if "--help" not in (name, *arguments):
            COMMANDS[name].make_context(name, arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path):
    code = "\n".join(blocks(page, "python"))
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_readme_s_solver_reaches_the_leaderboard(cli, tmp_path):
    solver = blocks(ROOT / "README.md", "python")[0]
    assert len([line for line in solver.splitlines() if line]) <= 10
    (tmp_path / "solvers").mkdir()
    (tmp_path / "solvers" / "mine.py").write_text(solver, "utf-8")
    cli("make-dataset", "--images", "none", "--count", 2, "--xi", 0)
    assert '"f1":1.0' in cli("run", "solvers.mine", "--json").stdout.replace(" ", "")
    cli("leaderboard")
    assert "solvers.mine" in (tmp_path / "leaderboard" / "site" / "index.html").read_text("utf-8")


@pytest.mark.slow
def test_the_solver_for_fragments_makes_a_right_join():
    example = {}
    exec(blocks(ROOT / "docs" / "fragments.md", "python")[0], example)
    puzzle, truth = next(generate_puzzles("fragments", images="painted", pieces=6, size=500, xi=0.01))
    assert score(puzzle, example["solve"](puzzle), truth).precision == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_links_exist(page):
    check_commands("\n".join(blocks(page, "sh")))
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], target


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_an_example_and_is_in_the_manual(name):
    example = COMMANDS[name].help.partition("Example")[2]
    assert f"cvxbench {name}" in example
    check_commands(example)
    assert f"`{name}" in (ROOT / "docs" / "commands.md").read_text("utf-8")


def test_docstring_examples_run():
    paths = [path for path in (ROOT / "cvxbench").rglob("*.py") if ">>> " in path.read_text("utf-8")]
    modules = [importlib.import_module(".".join(p.relative_to(ROOT).with_suffix("").parts)) for p in paths]
    results = [doctest.testmod(module) for module in modules]
    assert results
    assert all(result.attempted and not result.failed for result in results)
