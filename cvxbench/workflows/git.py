"""Running git."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from cvxbench.errors import CvxbenchError


def git(folder: Path, *arguments: str, env: Mapping[str, str] | None = None, check: bool = True) -> str:
    """What git prints when run in `folder`. If it fails: one line of error, or "" without `check`."""
    try:
        done = subprocess.run(
            ["git", "-C", str(folder), "-c", "core.autocrlf=false", *arguments],
            env={**os.environ, **(env or {})},
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
        )
    except FileNotFoundError:
        raise CvxbenchError("this command needs git, which is not on the PATH") from None
    if done.returncode and check:
        lines = [line for line in done.stderr.splitlines() if not line.startswith("hint:")]
        raise CvxbenchError(f"git {arguments[0]} failed: {' '.join(' '.join(lines).split())}")
    return "" if done.returncode else done.stdout.strip()


def check_repository(folder: Path) -> None:
    """Refuse a folder that is in no repository."""
    if not git(folder, "rev-parse", "--git-dir", check=False):
        raise CvxbenchError(f"{folder.resolve()} is not in a git repository; run `git init` there first")


def commit_of(folder: Path, revision: str) -> str:
    """The commit that a revision names, or "" if there is none."""
    return git(folder, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}", check=False)
