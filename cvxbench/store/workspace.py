"""Where a job keeps its datasets and results, and how it goes about its work."""

from dataclasses import dataclass, field
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Commons
from cvxbench.progress import Progress
from cvxbench.system.files import StrPath


@dataclass(frozen=True)
class Workspace:
    """None of this changes a dataset or a result."""

    root: Path
    jobs: int | None = None
    progress: Progress | None = None
    commons: Commons = field(default_factory=Commons)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise CvxbenchError(f"jobs must be a number above 0, got {self.jobs}")

    def report(self, done: int, total: int) -> None:
        """Report progress, if anybody has asked for it."""
        if self.progress:
            self.progress(done, total)


def check_workspace(root: StrPath) -> Path:
    """`root` itself, if it exists. A mistyped one must not pass for a workspace with nothing in it."""
    if not Path(root).is_dir():
        raise CvxbenchError(f"there is no workspace {root}")
    return Path(root)
