"""A table of the site, and the CSV, JSON and LaTeX that it downloads as."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Literal

from cvxbench.text import csv_text, one_line

Value = str | float | None

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # At the start of a row, these two would be read as part of the line break before.
        "*": "{*}",
        "ξ": r"$\xi$",
        "–": "--",
        "°": r"$^\circ$",
        "·": r"$\cdot$",
        "τ": r"$\tau$",
    }
)


@dataclass(frozen=True)
class Column:
    """A column: its name in files, its title on the page, and how its values are shown."""

    key: str
    title: str
    kind: Literal["text", "rank", "count", "percent", "seconds", "degrees"] = "percent"
    bounded: bool = False
    noted: bool = False
    """Whether its cells may have intervals, and notes. In files, those get columns of their own."""
    note: str = ""
    """Shown under its title."""
    data_only: bool = False
    """Whether it is only in CSV and JSON, which is the place for what would not fit a page."""
    behind: bool = False
    """Whether a page shows it only on request, so that the main scores stand out."""


@dataclass(frozen=True)
class Cell:
    """A value, with what qualifies it. Scores are fractions."""

    value: Value = None
    interval: tuple[float, float] | None = None
    error: float | None = None
    """The standard error, which only the downloads have."""
    note: str = ""
    link: str | None = None
    """A page, by its path from the site's root."""
    thumbnail: str | None = None
    decimals: int = 1
    """Of a score in per cent."""


@dataclass(frozen=True)
class Row:
    """A cell for each column. Rows of a `group` stay together when the table is sorted."""

    cells: Sequence[Cell]
    group: str = "entries"


@dataclass(frozen=True)
class Table:
    """A table, whose downloads are `path` with each format's extension."""

    path: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Row]

    def for_reading(self) -> "Table":
        """The table without the columns that are only data."""
        return self._only([number for number, column in enumerate(self.columns) if not column.data_only])

    def in_front(self) -> "Table":
        """What a page shows at once."""
        return self._only(
            [n for n, column in enumerate(self.columns) if not (column.data_only or column.behind)]
        )

    def on_request(self) -> "Table | None":
        """The columns that stand behind, after those that name a row. A row that has none is left out."""
        behind = [n for n, column in enumerate(self.columns) if column.behind and not column.data_only]
        rows = [row for row in self.rows if any(row.cells[number].value is not None for number in behind)]
        names = takewhile(lambda number: self.columns[number].kind in ("rank", "text"), count())
        return replace(self, rows=rows)._only([*names, *behind]) if rows else None

    def _only(self, kept: Sequence[int]) -> "Table":
        rows = [replace(row, cells=[row.cells[number] for number in kept]) for row in self.rows]
        return replace(self, columns=[self.columns[number] for number in kept], rows=rows)

    def downloads(self) -> dict[str, bytes]:
        """Its files, by their paths from the site's root."""
        rows = self._flat_rows()
        as_json = json.dumps({"caption": self.caption, "rows": rows}, indent=1)
        texts = {"csv": _csv(rows), "json": as_json + "\n", "tex": self.for_reading()._latex()}
        return {f"{self.path}.{suffix}": text.encode(errors="replace") for suffix, text in texts.items()}

    def _flat_rows(self) -> list[dict[str, Value]]:
        flat: list[dict[str, Value]] = [{} for _ in self.rows]
        for values, row in zip(flat, self.rows, strict=True):
            errors: dict[str, Value] = {}  # They come last, so that the older columns keep their places.
            for column, cell in zip(self.columns, row.cells, strict=True):
                values[column.key] = cell.value
                if column.bounded:
                    values[f"{column.key}_low"], values[f"{column.key}_high"] = cell.interval or (None, None)
                    errors[f"{column.key}_se"] = cell.error
                if column.noted:
                    values[f"{column.key}_note"] = cell.note
            values |= errors
        return [{k: round(v, 9) if isinstance(v, float) else v for k, v in row.items()} for row in flat]

    def _latex(self) -> str:
        layout = "".join("l" if column.kind == "text" else "r" for column in self.columns)
        titles = [
            escape_latex(c.title).replace(r"Q\_pos", r"$Q_\mathrm{pos}$") + _latex_note(c.note)
            for c in self.columns
        ]
        lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table}", r"\centering\small"]
        lines += [
            rf"\caption{{{escape_latex(self.caption)}}}",
            rf"\begin{{tabular}}{{{layout}}}",
            r"\toprule",
        ]
        lines.append(" & ".join(titles) + r" \\")
        for number, row in enumerate(self.rows):
            if number == 0 or row.group != self.rows[number - 1].group:
                lines.append(r"\midrule")
            lines.append(" & ".join(map(_latex_cell, row.cells, self.columns)) + r" \\")
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def shown(value: Value, kind: str = "percent", decimals: int = 1) -> str:
    """A value as a reader sees it. Only a perfect score shows as 100.

    >>> shown(0.12345), shown(0.99999), shown(1.0), shown(0.01234, "seconds"), shown(None)
    ('12.3', '99.9', '100.0', '0.012', '–')
    """
    if value is None or isinstance(value, str):
        return "–" if value is None else value
    if kind == "percent":
        return f"{100 * (min(value, 0.999) if value < 1 - 1e-6 else value):.{decimals}f}"
    if kind == "degrees":
        return f"{value:.1f}"
    if kind == "seconds":
        return f"{value:.{3 if value < 0.1 else 2 if value < 10 else 1}f}"
    return f"{value:,}"


def _csv(rows: Sequence[dict[str, Value]]) -> str:
    return csv_text([list(rows[0]), *(row.values() for row in rows)] if rows else [])


def _latex_cell(cell: Cell, column: Column) -> str:
    text = escape_latex(shown(cell.value, column.kind, cell.decimals))
    if cell.interval:
        low, high = (shown(end, column.kind) for end in cell.interval)
        text += rf" {{\scriptsize[{low}, {high}]}}"
    return text + _latex_note(cell.note)


def _latex_note(note: str) -> str:
    return rf" {{\scriptsize({escape_latex(note)})}}" if note else ""


def escape_latex(text: str) -> str:
    """Text that LaTeX prints as it is, on one line."""
    return one_line(text).translate(_LATEX)
