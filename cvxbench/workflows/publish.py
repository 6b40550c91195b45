"""Committing the site to a branch, through an index and a folder of its own."""

import tempfile
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.progress import Progress
from cvxbench.results.records import load_records
from cvxbench.site.build import render_site
from cvxbench.site.folder import write_site
from cvxbench.store.workspace import Workspace, check_workspace
from cvxbench.system.files import StrPath
from cvxbench.workflows.git import check_repository, commit_of, git

_NOBODY = {
    f"GIT_{role}_{part}": value
    for role in ("AUTHOR", "COMMITTER")
    for part, value in (("NAME", "cvxbench"), ("EMAIL", "cvxbench@localhost"))
}


def publish_site(
    root: StrPath = ".",
    *,
    branch: str = "gh-pages",
    remote: str = "origin",
    push: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> str:
    """Build the site and commit it to `branch`. Returns the commit, which is the old one if nothing changed.

    The work tree and the index are not touched, the branch's other files (a CNAME, say) stay, and a push is
    never forced. Only `push` reaches the remote. Results on dev splits are left out.
    """
    root, ref = Path(root), f"refs/heads/{branch}"
    check_repository(check_workspace(root))
    if branch.startswith("-") or not git(root, "check-ref-format", "--normalize", ref, check=False):
        raise CvxbenchError(f"{branch!r} is not a valid name for a branch")
    if f"branch {ref}" in git(root, "worktree", "list", "--porcelain").splitlines():
        raise CvxbenchError(f"{branch} is checked out, and publishing would change it; choose another branch")
    if push and remote not in git(root, "remote").split():
        raise CvxbenchError(f"there is no remote {remote!r}; add it with `git remote add {remote} URL`")
    if not (records := load_records(root, dev=False)):
        but = ", but those of dev splits" if load_records(root) else ""
        raise CvxbenchError(
            f"there are no results in {root / 'leaderboard'} to publish{but}; see `cvxbench run`"
        )
    tracking = f"refs/remotes/{remote}/{branch}"
    if push and git(root, "ls-remote", "--", remote, ref):
        git(root, "fetch", "--quiet", "--", remote, f"+{ref}:{tracking}")
    local = commit_of(root, ref)
    parent = _newer(root, local, commit_of(root, tracking), branch)
    commit = _commit(root, parent, render_site(Workspace(root, jobs, progress), records).files, branch)
    git(root, "update-ref", ref, commit, local)
    if push:
        git(root, "push", "--quiet", "--", remote, f"{ref}:{ref}")
    return commit


def _newer(root: Path, local: str, remote: str, branch: str) -> str:
    """Whichever of the branch's two commits contains the other."""
    if not local or not remote:
        return local or remote
    common = git(root, "merge-base", local, remote, check=False)
    if common not in (local, remote):
        raise CvxbenchError(
            f"{branch} here and on the remote have diverged; "
            f"`git branch -D {branch}` drops the local one, then publish again"
        )
    return remote if common == local else local


def _commit(root: Path, parent: str, files: dict[str, bytes], branch: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")
        tree.mkdir()
        env = {
            "GIT_DIR": git(root, "rev-parse", "--absolute-git-dir"),
            "GIT_WORK_TREE": str(tree),
            "GIT_INDEX_FILE": str(Path(scratch, "index")),
        }
        if parent:
            git(tree, "read-tree", "--no-sparse-checkout", parent, env=env)
            git(tree, "checkout-index", "--all", env=env)
        write_site(files, tree, called=f"the branch {branch}")
        git(tree, "add", "--all", "--force", "--sparse", env=env)
        content = git(tree, "write-tree", env=env)
    if parent and content == git(root, "rev-parse", f"{parent}^{{tree}}"):
        return parent
    known = git(root, "var", "GIT_COMMITTER_IDENT", check=False)
    parents = ["-p", parent] if parent else []
    return git(
        root, "commit-tree", content, *parents, "-m", "Publish the leaderboard", env={} if known else _NOBODY
    )
