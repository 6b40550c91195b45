"""What travels with a dataset: its card, the credits of its pictures, and Croissant metadata."""

import csv
import datetime
import hashlib
import io
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import PurePosixPath
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import Manifest
from cvxbench.text import counted
from cvxbench.tracks import TRACKS

INDEX_FILE, PIECES_FILE = "index.csv", "piece-index.csv"
_PUZZLE_COLUMNS = {"id": "Text", "base": "Text", "level": "Text", "xi": "Float", "pieces": "Integer"}
_PIECE_COLUMNS = {"puzzle": "Text", "piece": "Integer", "vertices": "Text", "file": "Text"}
_FILE_SETS = (
    ("outlines", "puzzles/*/puzzle.json", "application/json"),
    ("pictures", "puzzles/*/*.png", "image/png"),
    ("truths", "truth/*.json", "application/json"),
)
_URL = re.compile(r"https?://[^\s/]+\S*")
_CROISSANT = "http://mlcommons.org/croissant/"
# The vocabulary of Croissant 1.0, all of which its validator expects in the context.
_TERMS = (
    "citeAs column data dataType equivalentProperty examples extract field fileProperty fileObject fileSet "
    "format includes isLiveDataset jsonPath key md5 parentField path recordSet references regex repeated "
    "replace samplingRate separator source subField transform"
)

_ONE_LICENCE = (
    "Warning: Wikimedia Commons reports only one licence for a file, even if the painting and its photograph "
    'have different licences. A photograph under CC BY-SA may be listed as "Public domain". '
    "Check each picture's page before you share or reuse it."
)


@dataclass(frozen=True)
class Publication:
    """What only a dataset's publisher knows."""

    url: str | None = None
    creator: str | None = None
    date: str | None = None
    licence: str | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--url", self.url), ("--licence", self.licence)):
            if value is not None and not _URL.fullmatch(value):
                raise CvxbenchError(f"{flag} must be a URL that starts with https://, got {value!r}")
        if self.date is not None:
            try:
                object.__setattr__(self, "date", datetime.date.fromisoformat(str(self.date)).isoformat())
            except ValueError:
                raise CvxbenchError(
                    f"--date must be a day, written as 2031-12-24; got {self.date!r}"
                ) from None

    @property
    def missing(self) -> list[str]:
        """The flags that were not given."""
        return [f"--{name}" for name, value in asdict(self).items() if not value]


def croissant_files(
    dataset: Dataset, manifest: Manifest, publication: Publication, about: Mapping[str, str]
) -> dict[str, str]:
    """The metadata and its tables, by name. `manifest` is the one that is packed; `about` adds properties."""
    # A spreadsheet would run a cell that starts with a sign; a manifest lets none start so.
    puzzles = ([getattr(info, column) for column in _PUZZLE_COLUMNS] for info in manifest.puzzles)
    tables = {
        INDEX_FILE: _table(_PUZZLE_COLUMNS, puzzles),
        PIECES_FILE: _table(_PIECE_COLUMNS, _piece_rows(dataset, manifest)),
    }
    metadata = {
        "@context": _context(),
        "@type": "sc:Dataset",
        "conformsTo": f"{_CROISSANT}1.0",
        "name": manifest.name,
        "version": f"{manifest.version}.0.0",
        "identifier": manifest.digest,
        **about,
        **_published(manifest, publication),
        "distribution": _distribution(manifest, tables),
        "recordSet": _record_sets(manifest),
    }
    return tables | {"croissant.json": json.dumps(metadata, indent=1, ensure_ascii=False) + "\n"}


def _table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return file.getvalue()


def _piece_rows(dataset: Dataset, manifest: Manifest) -> Iterable[list[object]]:
    for info in manifest.puzzles:
        for number, piece in enumerate(dataset.puzzle(info.id, images=False).pieces):
            file = f"puzzles/{info.id}/{number}.png"
            vertices = json.dumps(piece.vertices.tolist(), separators=(",", ":"))
            yield [info.id, number, vertices, file if file in manifest.checksums else ""]


def _context() -> dict[str, Any]:
    context: dict[str, Any] = {
        "@language": "en",
        "@vocab": "https://schema.org/",
        "sc": "https://schema.org/",
    }
    context |= {"cr": _CROISSANT, "rai": f"{_CROISSANT}RAI/", "dct": "http://purl.org/dc/terms/"}
    context |= {term: f"cr:{term}" for term in _TERMS.split()} | {"conformsTo": "dct:conformsTo"}
    for term, kind in (("data", "@json"), ("examples", "@json"), ("dataType", "@vocab")):
        context[term] = {"@id": f"cr:{term}", "@type": kind}
    return context


def _published(manifest: Manifest, publication: Publication) -> dict[str, object]:
    own = {info.picture.licence_url for info in manifest.puzzles if info.picture} - {publication.licence}
    licences = [publication.licence, *sorted(filter(None, own))]
    found = {
        "url": publication.url,
        "creator": publication.creator and {"@type": "sc:Person", "name": publication.creator},
        "datePublished": publication.date,
        "license": [url for url in licences if url and _URL.fullmatch(url)],
    }
    return {name: value for name, value in found.items() if value}


def _distribution(manifest: Manifest, tables: Mapping[str, str]) -> list[dict[str, object]]:
    digests = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in tables.items()}
    return [
        _node("FileObject", name, contentUrl=name, encodingFormat="text/csv", sha256=digest)
        for name, digest in digests.items()
    ] + [
        _node("FileSet", name, includes=pattern, encodingFormat=kind)
        for name, pattern, kind in _FILE_SETS
        if any(PurePosixPath(path).match(pattern) for path in manifest.checksums)
    ]


def _record_sets(manifest: Manifest) -> list[dict[str, object]]:
    pictures = sum(path.endswith(".png") for path in manifest.checksums)
    columns = {name: kind for name, kind in _PIECE_COLUMNS.items() if pictures or name != "file"}
    sets = [
        _node(
            "RecordSet",
            "puzzles",
            key={"@id": "puzzles/id"},
            field=_columns("puzzles", INDEX_FILE, _PUZZLE_COLUMNS),
        ),
        _node("RecordSet", "pieces", field=_columns("pieces", PIECES_FILE, columns)),
    ]
    images = [
        _field(f"images/{name}", kind, {"fileSet": {"@id": "pictures"}, "extract": {"fileProperty": part}})
        for name, kind, part in (("file", "Text", "fullpath"), ("image", "ImageObject", "content"))
    ]
    return (
        [*sets, _node("RecordSet", "images", key={"@id": "images/file"}, field=images)] if pictures else sets
    )


def _columns(record_set: str, file: str, columns: Mapping[str, str]) -> list[dict[str, object]]:
    return [
        _field(f"{record_set}/{column}", kind, {"fileObject": {"@id": file}, "extract": {"column": column}})
        for column, kind in columns.items()
    ]


def _field(name: str, kind: str, source: Mapping[str, object]) -> dict[str, object]:
    return _node("Field", name, dataType=f"sc:{kind}", source=source)


def _node(kind: str, name: str, **properties: object) -> dict[str, object]:
    return {"@type": f"cr:{kind}", "@id": name, "name": name, **properties}


def describe(dataset: Dataset, manifest: Manifest, publication: Publication) -> dict[str, str]:
    """The files that describe a dataset, by name. `manifest` is the one that is packed."""
    about = {
        "description": " ".join([_summary(manifest), *_warnings(manifest)]),
        "citeAs": _citation(manifest),
    }
    texts = {"README.md": _card(manifest), "CREDITS.md": credits_of(manifest)}
    return texts | croissant_files(dataset, manifest, publication, about)


def _warnings(manifest: Manifest) -> list[str]:
    from_commons = any(info.picture and info.picture.source == "commons" for info in manifest.puzzles)
    return [_ONE_LICENCE] if from_commons else []


def credits_of(manifest: Manifest) -> str:
    """Each picture's title, author, licence and page, as Markdown."""
    pictures = {info.picture.identity: info.picture for info in manifest.puzzles if info.picture}
    if not pictures:
        return "# Picture credits\n\n" + (
            "They are withheld until the contest ends.\n" if manifest.secret else "There are no pictures.\n"
        )
    lines = [
        "# Picture credits\n",
        "The pieces are cut from these pictures, each of which keeps its own licence.\n",
        *(f"{warning}\n" for warning in _warnings(manifest)),
        "| picture | author | licence | page |\n|---|---|---|---|",
    ]
    for picture in pictures.values():
        licence = f"{_text(picture.licence or 'not stated')} {_link(picture.licence_url)}".strip()
        author = _text(picture.author or "not stated")
        lines.append(f"| {_text(picture.title)} | {author} | {licence} | {_link(picture.page)} |")
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~])", r"\\\1", " ".join(text.split()))


def _link(url: str | None) -> str:
    return f"<{url}>" if url and re.fullmatch(r"https?://[^\s<>|]+", url) else ""


def _summary(manifest: Manifest) -> str:
    counts = [info.pieces for info in manifest.puzzles]
    kind = TRACKS[manifest.track].puzzle_noun
    return (
        f"{counted(len(counts), kind)} of {min(counts)} to {max(counts)} pieces, "
        f"at the levels {', '.join(manifest.levels)}."
    )


def _citation(manifest: Manifest) -> str:
    return f"cvxbench dataset {manifest.name}, version {manifest.version}, digest {manifest.digest}"


def _card(manifest: Manifest) -> str:
    if manifest.recipe:
        settings = manifest.recipe.in_force().items()
        recipe = "".join(f"    {key} = {json.dumps(value)}\n" for key, value in settings)
        images = " --images DIR" if manifest.recipe.images == "folder" else ""
        origin = (
            f"Generator {manifest.generator} of cvxbench made it from this recipe:\n\n{recipe}\n"
            f"`cvxbench make-dataset --from manifest.json{images}` rebuilds it from the source pictures."
        )
    elif manifest.secret:
        origin = (
            "It is a contest: the truth stays with its organiser, who scores the answers that `run` writes."
        )
    else:
        origin = "It was imported from published files, whose authors' terms apply."
    truths = (
        ""
        if manifest.secret and not manifest.recipe
        else "| `truth/ID.json` | the true poses, and the matings of polygons |\n"
    )
    return f"""# {manifest.name}, version {manifest.version}

{_summary(manifest)} Cite it as: {_citation(manifest)}.

    cvxbench import THIS.zip
    cvxbench run {manifest.first_solver} --dataset {manifest.name}

{origin}

| file | holds |
|---|---|
| `puzzles/ID/puzzle.json`, `N.png` | the shuffled pieces and their pictures: all that a solver may see |
{truths}| `manifest.json` | the digest, the list of puzzles and each file's SHA-256 |
| `{INDEX_FILE}`, `{PIECES_FILE}` | the puzzles and the pieces, as tables |
| `croissant.json` | Croissant metadata |
| `CREDITS.md` | each picture's author and licence |
"""
