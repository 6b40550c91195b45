"""Text for people: counts and lists in words, and other people's text made harmless."""

import csv
import io
import re
from collections.abc import Iterable, Sequence


def counted(number: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "puzzle"), counted(2, "puzzle")
    ('1 puzzle', '2 puzzles')
    """
    return f"{number} {noun}{'' if number == 1 else 's'}"


def some_of(names: Sequence[str], most: int, separator: str = ", ") -> str:
    """The first names of a list, and how many more there are.

    >>> some_of(["a", "b"], 2), some_of(["a", "b", "c"], 2)
    ('a, b', 'a, b and 1 more')
    """
    listed = separator.join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def level_of(xi: float) -> str:
    """The label that tables group by.

    >>> level_of(0.0025), level_of(0)
    ('0.25%', '0%')
    """
    return f"{xi * 100:.6g}%"


def level_name(*levels: str) -> str:
    """One level or several, in a sentence. An imported puzzle's label is not a value of ξ.

    >>> level_name("0%", "1%"), level_name("imported"), level_name("err1", "err2")
    ('ξ = 0%, 1%', 'level imported', 'levels err1, err2')
    """
    listed = ", ".join(levels)
    if listed.endswith("%"):
        return f"ξ = {listed}"
    return f"levels {listed}" if len(levels) > 1 else f"level {listed}"


def one_line(text: str) -> str:
    """Text on one line, without control characters."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def printable(text: str) -> str:
    """Someone else's text, without the characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV in which no text can become a formula, at whichever separator a spreadsheet splits it.

    None splits at a space, but some drop the spaces after a separator.

    >>> csv_text([["a; =1", "-b", -1, "Box 3 - north"]]).strip()
    "a; '=1,'-b,-1,Box 3 - north"
    """

    def inert(text: str) -> str:
        return re.sub(r"""((?:^|[;,|])[" ]*)(?=[=+@-])""", r"\1'", one_line(text))

    file = io.StringIO()
    csv.writer(file).writerows(
        [inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return file.getvalue()
