"""What travels with a dataset: its card, the credits of its pictures, and Croissant metadata."""

import json
import re

from cvxbench.exchange.croissant import INDEX_FILE, PIECES_FILE, Publication, croissant_files
from cvxbench.progress import counted
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import Manifest

_ONE_LICENCE = (
    "Warning: Wikimedia Commons reports only one licence for a file, even if the painting and its photograph "
    'have different licences. A photograph under CC BY-SA may be listed as "Public domain". '
    "Check each picture's page before you share or reuse it."
)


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
| `{INDEX_FILE}`, `{PIECES_FILE}` | the puzzles and the pieces, as tables |
| `croissant.json` | Croissant metadata |
| `CREDITS.md` | each picture's author and licence |
"""
