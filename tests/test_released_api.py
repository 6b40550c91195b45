"""Nothing that a release offered may go. Each file in fixtures/api lists one release: never edit them."""

import ast
import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from released_api import NEED_TORCH, listing, relaxed

import cvxbench

ROOT = Path(__file__).parent.parent
RELEASES = sorted((ROOT / "tests" / "fixtures" / "api").glob("*.txt"))
HAS_TORCH = all(map(find_spec, ("torch", "safetensors")))


@pytest.fixture(scope="module")
def offered():
    return listing(torch=HAS_TORCH)


def checkable(names):
    return [name for name in names if HAS_TORCH or not name.startswith(NEED_TORCH)]


def broken(promised, offered):
    """The promises that are gone, and the required arguments that something old has gained."""
    optional_now = {relaxed(line) for line in offered}
    gone = [p for p in promised if p not in offered and not ("required" in p and relaxed(p) in optional_now)]
    owners = {line.partition("(")[0] for line in promised} | {" ".join(line.split()[:3]) for line in promised}
    demanded = [line for line in offered if "required" in line and line not in promised]
    return gone + [x for x in demanded if {x.partition("(")[0], " ".join(x.split()[:3])} & owners]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release, offered):
    promised = release.read_text("utf-8").splitlines()
    assert len(promised) > 500
    assert broken(checkable(promised), offered) == []
    if checkable(promised) != promised:
        pytest.skip("the extra `learn` is not installed, so its part was not checked")


def test_this_release_has_a_listing():
    assert cvxbench.__version__.rpartition(".")[0] in [release.stem for release in RELEASES]


def test_the_listing_has_each_part_of_the_toolkit_that_the_manual_lists(offered):
    section = (ROOT / "docs" / "solvers.md").read_text("utf-8").split("## The toolkit")[1].split("\n## ")[0]
    cells = re.findall(r"(?m)^\| (`.*?) \|", section)
    parts = [f"cvxbench.toolkit.{part}" for cell in cells for part in re.findall(r"`([\w.]+)`", cell)]
    assert len(parts) > 15 and set(checkable(parts)) - set(offered) == set()


def test_the_listing_has_all_that_the_solvers_to_copy_import(offered):
    paths = [ROOT / "solvers" / "best_seam.py", *(ROOT / "solvers" / "learned").glob("*.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    ours = [node for node in nodes if isinstance(node, ast.ImportFrom) and "cvxbench" in str(node.module)]
    names = [f"{node.module}.{alias.name}" for node in ours for alias in node.names]
    assert len(names) > 15 and set(checkable(names)) - set(offered) == set()


def test_the_check_sees_each_kind_of_break():
    old = ["f", "f(a) at 0, required", "f(b) by keyword, default 1"]
    assert broken(old, [*old, "f(c) by keyword, default 2", "g(x) at 0, required"]) == []
    assert broken(old, ["f", "f(a) at 0, default None", old[2]]) == []
    assert broken(old, old[:2]) == broken(old, [*old[:2], "f(b) by keyword, default 2"]) == [old[2]]
    assert broken(old, ["f", "f(a) at 1, default None", old[2]]) == [old[1]]
    assert broken(old, [*old, "f(c) by keyword, required"]) == ["f(c) by keyword, required"]
