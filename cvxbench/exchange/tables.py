"""Tables of numbers under a header, as programs and spreadsheets save them."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.limits import MAX_COORDINATE
from cvxbench.system.files import read_text

_PREAMBLE = 50  # lines that may come before the header


def files_in(folder: Path) -> dict[str, Path]:
    """A folder's files, by their names in lower case."""
    return {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write numbers at full precision, under a header."""
    lines = (",".join(map(str, row)) + "\n" for row in itertools.chain([columns], rows))
    path.write_bytes("".join(lines).encode())


def read_rows(path: Path, columns: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """The cells under `columns` in each row that is not blank, after the row's file and line."""
    lines = _lines(path)
    skipped, separator, header = _find_header(lines, columns, path)
    places = [header.index(plain_label(name)) for name in columns]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            where, cells = f"{path} line {skipped + reader.line_num}", [cell.strip() for cell in row]
            if not any(cells) or cells[0].startswith("# "):
                continue
            if any(cells[len(header) :]):
                raise CvxbenchError(
                    f"{where}: more cells than the header has; decimal commas need semicolons between cells"
                )
            wanted = [cells[place] if place < len(cells) else "" for place in places]
            if plain_label(wanted[0]) != plain_label(columns[0]):  # else it is the header again
                yield where, wanted
    except csv.Error as error:
        raise CvxbenchError(f"{path} line {skipped + reader.line_num}: not valid CSV ({error})") from None


def _lines(path: Path) -> io.StringIO:
    """A spreadsheet that expects semicolons takes a line with commas for one cell, and saves it so."""
    text = read_text(path, legacy=True)
    if re.match(r'"?\w+(,\w+){2,}("|"?[;\t]+)\n', text):
        separator = "\t" if "\t" in text.partition("\n")[0] else ";"
        text = "\n".join("".join(cells) for cells in csv.reader(io.StringIO(text), delimiter=separator))
    return io.StringIO(text)


def has_header(path: Path, columns: Sequence[str]) -> bool:
    """Whether a text file is a table with these columns."""
    try:
        return bool(_find_header(_lines(path), columns, path))
    except (CvxbenchError, csv.Error):
        return False


def _find_header(lines: Iterable[str], columns: Sequence[str], path: Path) -> tuple[int, str, list[str]]:
    """The header's line, its separator and its names."""
    for number, line in enumerate(itertools.islice(lines, _PREAMBLE), 1):
        for separator in ",;\t| ":
            cells = next(
                csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True)
            )
            header = [plain_label(cell) for cell in cells]
            if {*map(plain_label, columns)} <= {*header}:
                if twice := [name for name in columns if header.count(plain_label(name)) > 1]:
                    raise CvxbenchError(f"{path} line {number}: two columns are called {twice[0]}")
                while not header[-1]:
                    header.pop()
                return number, separator, header
    raise CvxbenchError(f"{path} line 1: expected a header with the columns {','.join(columns)}")


def plain_label(name: str) -> str:
    """A header or a label without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def parse_number(cell: str, name: str, where: str) -> float:
    """A cell of the column `name`, with either decimal mark."""
    # Thousands may be set off only where a decimal mark shows which mark is which.
    grouped = re.fullmatch(r"([-−+]?\d{1,3}([.,' \xa0\u202f])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d+)", cell)
    digits = grouped[1].replace(grouped[2], "") + grouped[3] if grouped else cell
    try:
        value = float(digits.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise CvxbenchError(f"{where}: {name} is " + (f"{cell[:40]!r}, not a number" if cell else "empty"))
    if abs(value) > MAX_COORDINATE:
        raise CvxbenchError(f"{where}: {name} is {value:g}; the limit is ±{MAX_COORDINATE:,}")
    return value
