"""The check that a change to a repository leaves its published benchmarks as they are."""

import json
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.store.benchmarks import Benchmark
from cvxbench.store.benchmarks.definition import IN_CHECKOUT, KEPT, read_benchmark
from cvxbench.store.benchmarks.finding import shipped_benchmarks
from cvxbench.store.formats import parse
from cvxbench.workflows.git import git


def require_unchanged(root: Path, commit: str) -> None:
    """Refuse a work tree in which a benchmark of `commit` is changed, gone, or has a rival of the same name.

    To record a digest is a change too: whoever does so chooses the puzzles for everybody.
    """
    before: dict[str, Benchmark] = {}
    now: dict[str, Benchmark] = {}
    for folder in (IN_CHECKOUT, KEPT):
        for path in git(root, "ls-tree", "-z", "--name-only", commit, f"{folder.as_posix()}/").split("\0"):
            if path.endswith(".json"):
                before[path] = parse(
                    Benchmark, json.loads(git(root, "cat-file", "blob", f"{commit}:./{path}")), path
                )
        now |= {
            (folder / file.name).as_posix(): read_benchmark(file)
            for file in sorted((root / folder).glob("[!.]*.json"))
        }
    # In a checkout, the running package may be the changed one itself.
    published = [*before.values(), *([] if (root / IN_CHECKOUT).is_dir() else shipped_benchmarks())]
    changed = [path for path, benchmark in before.items() if now.get(path) != benchmark]
    changed += [
        path
        for path, benchmark in now.items()
        if path not in before
        and benchmark not in published
        and any(old.name == benchmark.name for old in published)
    ]
    if changed:
        name = (now | before)[changed[0]].name
        raise CvxbenchError(
            f"{changed[0]} changes the published benchmark {name}; undo that, or give your benchmark "
            "a name of its own. Only the owner records digests and adds versions"
        )
