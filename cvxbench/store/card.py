"""What travels with a dataset: its card, the credits of its pictures, and Croissant metadata."""

import hashlib
import json
import re
from pathlib import PurePosixPath
from typing import Any

from cvxbench.progress import counted
from cvxbench.store.manifest import Manifest

INDEX_FILE = "index.csv"
_COLUMNS = {"id": "sc:Text", "base": "sc:Text", "level": "sc:Text", "xi": "sc:Float", "pieces": "sc:Integer"}
_CROISSANT = "http://mlcommons.org/croissant/"
# The vocabulary of Croissant 1.0, all of which its validator expects in the context.
_TERMS = (
    "citeAs column data dataType equivalentProperty examples extract field fileProperty fileObject fileSet "
    "format includes isLiveDataset jsonPath key md5 parentField path recordSet references regex repeated "
    "replace samplingRate separator source subField transform"
)


def describe(manifest: Manifest) -> dict[str, str]:
    """The files that describe a dataset, by name."""
    # A spreadsheet would run a cell that starts with a sign; a manifest lets none start so.
    rows = [_COLUMNS, *([getattr(info, column) for column in _COLUMNS] for info in manifest.puzzles)]
    index = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return {
        "README.md": _card(manifest),
        "CREDITS.md": credits_of(manifest),
        INDEX_FILE: index,
        "croissant.json": json.dumps(_croissant(manifest, index), indent=1, ensure_ascii=False) + "\n",
    }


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
    kind = "fragment puzzle" if manifest.family else "polygonal jigsaw puzzle"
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
| `{INDEX_FILE}`, `croissant.json` | the list of puzzles as a table, and Croissant metadata |
| `CREDITS.md` | each picture's author and licence |
"""


def _croissant(manifest: Manifest, index: str) -> dict[str, Any]:
    context: dict[str, Any] = {
        "@language": "en",
        "@vocab": "https://schema.org/",
        "sc": "https://schema.org/",
    }
    context |= {"cr": _CROISSANT, "rai": f"{_CROISSANT}RAI/", "dct": "http://purl.org/dc/terms/"}
    context |= {term: f"cr:{term}" for term in _TERMS.split()} | {"conformsTo": "dct:conformsTo"}
    for term, kind in (("data", "@json"), ("examples", "@json"), ("dataType", "@vocab")):
        context[term] = {"@id": f"cr:{term}", "@type": kind}
    table = {
        "contentUrl": INDEX_FILE,
        "encodingFormat": "text/csv",
        "sha256": hashlib.sha256(index.encode()).hexdigest(),
    }
    sets = [
        _node("FileSet", name, includes=pattern, encodingFormat=kind)
        for name, pattern, kind in (
            ("outlines", "puzzles/*/puzzle.json", "application/json"),
            ("pictures", "puzzles/*/*.png", "image/png"),
            ("truths", "truth/*.json", "application/json"),
        )
        if any(PurePosixPath(path).match(pattern) for path in manifest.checksums)
    ]
    fields = [
        _node(
            "Field",
            f"puzzles/{column}",
            dataType=kind,
            source={"fileObject": {"@id": INDEX_FILE}, "extract": {"column": column}},
        )
        for column, kind in _COLUMNS.items()
    ]
    licences = {e.picture.licence_url or e.picture.licence for e in manifest.puzzles if e.picture}
    return {
        "@context": context,
        "@type": "sc:Dataset",
        "conformsTo": f"{_CROISSANT}1.0",
        "name": manifest.name,
        "version": f"{manifest.version}.0.0",
        "identifier": manifest.digest,
        "description": _summary(manifest),
        "citeAs": _citation(manifest),
        "license": sorted(filter(None, licences)) or ["not stated"],
        "distribution": [_node("FileObject", INDEX_FILE, **table), *sets],
        "recordSet": [_node("RecordSet", "puzzles", key={"@id": "puzzles/id"}, field=fields)],
    }


def _node(kind: str, name: str, **properties: object) -> dict[str, object]:
    return {"@type": f"cr:{kind}", "@id": name, "name": name, **properties}
