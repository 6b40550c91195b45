"""Records as a pandas DataFrame."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cvxbench.files import StrPath
from cvxbench.metrics import METRICS
from cvxbench.runner.records import Record, current_records, read_records

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("dataset", "level", "puzzle", "status", "seconds", *METRICS)


def load_results(root: StrPath = ".", *, solutions: bool = False) -> "pd.DataFrame":
    """A row for each record that counts in a workspace, as stored; with `solutions`, that column too."""
    return as_frame(current_records(read_records(root)), solutions=solutions)


def as_frame(records: Iterable[Record], *, solutions: bool = False) -> "pd.DataFrame":
    """A column for each field of a record, and `entry` for the solver and its options together."""
    import pandas as pd

    left_out = {"format", "turn", *_FIRST} | (set() if solutions else {"solution"})
    columns = ["entry", *_FIRST, *(name for name in Record.model_fields if name not in left_out)]
    frame = pd.DataFrame([[getattr(record, name) for name in columns] for record in records], columns=columns)
    return frame.astype(dict.fromkeys(["seconds", *METRICS], float))
