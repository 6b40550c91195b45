import re
import shutil
import subprocess
from pathlib import Path

import pytest
from workspaces import contents, edit_records, enter

import cvxbench
from cvxbench import CvxbenchError
from cvxbench.store.formats import solution_to_json

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


def git(folder, *arguments):
    command = ["git", "-C", folder, "-c", "user.name=T", "-c", "user.email=t@localhost", *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def commit_all(folder):
    git(folder, "add", "--all")
    git(folder, "commit", "-m", "Work")


@pytest.fixture
def dataset(tmp_path):
    """A dataset with one entry, in a repository that has committed the results."""
    made = cvxbench.make_dataset(images="none", count=2, pieces=(20, 30), xi=0.02, name="few", root=tmp_path)
    enter(tmp_path, made, "first")
    (tmp_path / ".gitignore").write_text("datasets/\n")
    git(tmp_path, "init", "--initial-branch=main")
    commit_all(tmp_path)
    return made


@pytest.fixture
def remote(dataset, tmp_path, tmp_path_factory):
    bare = tmp_path_factory.mktemp("bare")
    git(bare, "init", "--bare")
    git(tmp_path, "remote", "add", "origin", bare)
    return bare


@pytest.mark.slow
def test_publishing_leaves_the_work_tree_alone_and_pushes_only_when_asked(remote, tmp_path, cli):
    (tmp_path / "staged.txt").write_text("staged")
    git(tmp_path, "add", "staged.txt")

    def state():
        files = {name: data for name, data in contents(tmp_path).items() if not name.startswith(".git/")}
        return files, git(tmp_path, "status", "--porcelain", "--branch"), git(tmp_path, "rev-parse", "HEAD")

    before = state()
    assert "not pushed" in cli("publish").stdout
    first = git(tmp_path, "rev-parse", "gh-pages")
    assert git(remote, "for-each-ref") == ""
    cli("publish", "--push")
    assert git(remote, "rev-list", "gh-pages") == first
    assert state() == before
    published = git(remote, "ls-tree", "-r", "--name-only", "gh-pages").splitlines()
    assert set(published) == set(contents(cvxbench.build_site(tmp_path).parent))


def test_publishing_builds_on_what_others_pushed(dataset, remote, tmp_path, tmp_path_factory):
    cvxbench.publish_site(tmp_path, push=True)
    other = tmp_path_factory.mktemp("other")
    git(other, "clone", "--branch", "gh-pages", remote, ".")
    (other / "CNAME").write_text("puzzles.example")
    commit_all(other)
    git(other, "push")
    edit_records(tmp_path, lambda record: record | {"solver": "second"})
    cvxbench.publish_site(tmp_path, push=True)
    published = git(remote, "ls-tree", "-r", "--name-only", "gh-pages").splitlines()
    assert {"CNAME", "solvers/second.html"} <= set(published) and "solvers/first.html" not in published
    assert git(remote, "rev-list", "--count", "gh-pages") == "3"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"branch": "main"}, "checked out"), ({"branch": "a b"}, "valid name"), ({"push": True}, "no remote")],
)
def test_publishing_refuses_clearly(dataset, tmp_path, keywords, message):
    with pytest.raises(CvxbenchError, match=message):
        cvxbench.publish_site(tmp_path, **keywords)
    assert git(tmp_path, "branch") == "* main"


def test_a_folder_with_no_results_does_not_replace_the_published_site(dataset, tmp_path):
    with pytest.raises(CvxbenchError, match="no results"):
        cvxbench.publish_site(tmp_path / "datasets")
    assert git(tmp_path, "branch") == "* main"


@pytest.mark.slow
def test_an_honest_entry_is_reproduced_and_copied_truth_is_not(dataset, tmp_path, cli):
    (tmp_path / "solvers").mkdir()
    (tmp_path / "solvers" / "mine.py").write_text(
        "from cvxbench import Solution\nfrom cvxbench.solvers import lengths\n\n"
        "def solve(puzzle, *, idle: bool = True):\n"
        "    return Solution([None] * len(puzzle.pieces)) if idle else lengths.solve(puzzle)\n"
    )
    cvxbench.run("solvers.mine", options={"idle": False}, root=tmp_path, jobs=1)
    enter(tmp_path, dataset, "boast", kind="self-reported")
    truths = {entry.id: solution_to_json(dataset.truth(entry.id)) for entry in dataset.manifest.puzzles}
    shutil.rmtree(tmp_path / "datasets")
    stored = contents(tmp_path / "leaderboard")
    printed = cli("reproduce", "--since", "HEAD", "--tolerance", 0).stdout
    assert "All 2 figures agree" in printed and " 0.00%" not in printed
    assert contents(tmp_path / "leaderboard") == stored
    edit_records(tmp_path, lambda r: r | {"solution": truths[r["puzzle"]]} if "mine" in r["solver"] else r)
    failed = cli("reproduce", "solvers.mine", status=1)
    assert re.search(r"f1 +100.00% .* differs", failed.stdout) and "2 of 2 figures differ" in failed.stderr


def test_reproducing_refuses_what_it_cannot_check(dataset, tmp_path):
    assert cvxbench.reproduce(since="HEAD", root=tmp_path) == []
    with pytest.raises(CvxbenchError, match="no revision"):
        cvxbench.reproduce(since="nowhere", root=tmp_path)
    with pytest.raises(CvxbenchError, match="cannot find the module of 'first'"):
        cvxbench.reproduce(root=tmp_path)
    enter(tmp_path, dataset, "stray", digest="f" * 64)
    with pytest.raises(CvxbenchError, match="no manifest"):
        cvxbench.reproduce("stray", root=tmp_path)


def test_reproducing_names_a_solver_that_no_longer_handles_the_family(dataset, tmp_path):
    (tmp_path / "first.py").write_text("PUZZLE_FAMILIES = ['fragments']\ndef solve(puzzle): ...")
    with pytest.raises(CvxbenchError, match="'first' has results on few@1, but no longer handles"):
        cvxbench.reproduce(root=tmp_path)


def test_the_workflows_run_real_commands_and_give_a_pull_request_nothing(cli):
    workflows = {p.stem: p.read_text() for p in (Path(__file__).parents[2] / ".github/workflows").iterdir()}
    commands = re.findall(r"run: cvxbench (\S+)(.*)", workflows["pages"] + workflows["entry"])
    assert [name for name, _ in commands] == ["rebuild", "leaderboard", "reproduce"]
    for name, rest in commands:
        assert set(re.findall(r"--\S+", rest)) <= set(cli(name, "--help").stdout.split())
    assert not re.search(r"secrets\.|: write|pull_request_target", workflows["entry"])
    assert all("CVXBENCH_CONTACT:" in text for text in workflows.values())
    assert "persist-credentials: false" in workflows["entry"]
