"""Our own files: a puzzle's folder, a solution and a truth."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, Field, FiniteFloat, ValidationError

from cvxbench.errors import CvxbenchError, InvalidSolution, NewerFormat
from cvxbench.generate.recipe import ANY_CASE
from cvxbench.geometry import Floats, area
from cvxbench.limits import MAX_PIECES, MAX_VERTICES
from cvxbench.pictures.png import encode_png, read_rgba
from cvxbench.puzzle import Piece, Puzzle, Solution, Truth
from cvxbench.system.files import StrPath, read_text, write_atomically
from cvxbench.tracks import FAMILIES

FORMAT = 1
Model = TypeVar("Model", bound=BaseModel)
Outline = Annotated[list[tuple[FiniteFloat, FiniteFloat]], Field(min_length=3, max_length=MAX_VERTICES)]


def _known_family(family: str) -> str:
    if family not in FAMILIES:
        raise ValueError(f"{family[:40]!r} is not one of {', '.join(FAMILIES)}; a later cvxbench may know it")
    return family


class _PieceFile(BaseModel):
    vertices: Outline
    image: str | None = None


class _PuzzleFile(BaseModel):
    family: Annotated[str, ANY_CASE, AfterValidator(_known_family)] = "unknown"
    epsilon: FiniteFloat = Field(ge=0)
    pieces: list[_PieceFile] = Field(min_length=1, max_length=MAX_PIECES)


class _TruthFile(BaseModel):
    poses: list[tuple[FiniteFloat, FiniteFloat, FiniteFloat] | None]
    matings: list[tuple[int, int, int, int]] = []
    clean: list[Outline] | None = None


def check_format(data: object, where: object) -> dict[str, Any]:
    """`data` itself, if it is a JSON object in a format that this version reads."""
    if not isinstance(data, dict):
        raise CvxbenchError(f"{where}: expected a JSON object, got {type(data).__name__}")
    written = data.get("format", FORMAT)
    if not isinstance(written, int | float) or written < 1:
        raise CvxbenchError(f"{where}: format must be a whole number, got {written!r}")
    if written > FORMAT:
        raise NewerFormat(
            f"{where} is in format {written}, and this cvxbench reads {FORMAT}; upgrade cvxbench"
        )
    return data


def read_json(path: Path, *, legacy: bool = False) -> dict[str, Any]:
    """One of our JSON files, with its format checked. `legacy` is as for `read_text`."""
    try:
        return check_format(json.loads(read_text(path, legacy=legacy), object_hook=_plain_keys), path)
    except json.JSONDecodeError as error:
        raise CvxbenchError(f"{path} line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError) as error:
        raise CvxbenchError(f"{path}: not usable JSON ({error})") from None


def _plain_keys(data: dict[str, Any]) -> dict[str, Any]:
    """Field names in lower case. The only other keys in our files are paths."""
    return {key if "/" in key else key.strip().lower(): value for key, value in data.items()}


def parse(model: type[Model], data: object, where: object) -> Model:
    """`data` as a model, or one line about its first fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        field, message = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
        raise CvxbenchError(f"{where}: {field}: {message}" if field else f"{where}: {message}") from None


def puzzle_to_json(puzzle: Puzzle) -> dict[str, Any]:
    """What `puzzle.json` holds."""
    pieces = [
        {"vertices": piece.vertices.tolist(), "image": None if piece.image is None else f"{number}.png"}
        for number, piece in enumerate(puzzle.pieces)
    ]
    return {"format": FORMAT, "family": puzzle.family, "epsilon": puzzle.epsilon, "pieces": pieces}


def write_puzzle(puzzle: Puzzle, folder: StrPath) -> None:
    """Write `puzzle.json` and a PNG for each piece that has a picture."""
    write_atomically(Path(folder, "puzzle.json"), json.dumps(puzzle_to_json(puzzle)))
    for number, piece in enumerate(puzzle.pieces):
        if piece.image is not None:
            Path(folder, f"{number}.png").write_bytes(encode_png(piece.image))


def read_puzzle(folder: StrPath, *, images: bool = True) -> Puzzle:
    """The puzzle in a folder. Without `images` it is its geometry alone, which is much quicker to read."""
    path = Path(folder, "puzzle.json")
    stored = parse(_PuzzleFile, read_json(path), path)
    pieces = []
    for number, piece in enumerate(stored.pieces):
        vertices = open_outline(np.array(piece.vertices))
        if area(vertices) <= 0:
            raise CvxbenchError(
                f"{path}: piece {number} must have a positive shoelace area; reverse its vertices"
            )
        if piece.image and Path(piece.image).name != piece.image:
            raise CvxbenchError(f"{path}: the image of piece {number} must be a file in the same folder")
        pieces.append(
            Piece(vertices, read_rgba(Path(folder, piece.image)) if images and piece.image else None)
        )
    return Puzzle(pieces, stored.epsilon, stored.family)


def open_outline(vertices: Floats) -> Floats:
    """An outline without the closing vertex that some programs repeat."""
    return vertices[:-1] if len(vertices) > 1 and (vertices[0] == vertices[-1]).all() else vertices


def solution_to_json(solution: Solution) -> dict[str, Any]:
    """What a solution's file, or a truth's, holds."""
    data: dict[str, Any] = {
        "format": FORMAT,
        "poses": [None if pose is None else [float(x) for x in pose] for pose in solution.poses],
        "matings": [[int(x) for x in mating] for mating in solution.matings],
    }
    if solution.cut_short:
        data["cut_short"] = solution.cut_short
    if solution.notes:
        data["notes"] = list(solution.notes)
    if solution.candidates is not None:
        data["candidates"] = list(map(_candidate_to_json, solution.candidates))
    if isinstance(solution, Truth) and solution.clean is not None:
        data["clean"] = [outline.tolist() for outline in solution.clean]
    return data


def _candidate_to_json(row: Sequence[float]) -> list[float]:
    whole = 4 if len(row) == 5 else 2  # the numbers of pieces and of edges
    return [*map(int, row[:whole]), *(x if type(x) is int and whole == 4 else float(x) for x in row[whole:])]


def solution_from_json(data: dict[str, Any]) -> Solution:
    """A solution as it was written. `check_solution`, which `score` calls, judges whether it is valid."""
    if "poses" not in data:
        raise InvalidSolution('a solution needs "poses"')
    return Solution(
        data["poses"],
        data.get("matings", ()),
        data.get("cut_short"),
        data.get("notes", ()),
        candidates=data.get("candidates"),
    )


def write_solution(solution: Solution, path: StrPath) -> None:
    """Write a solution or a truth."""
    write_atomically(Path(path), json.dumps(solution_to_json(solution)))


def read_solution(path: StrPath) -> Solution:
    """The solution in a file."""
    return solution_from_json(read_json(Path(path), legacy=True))


def read_truth(path: StrPath) -> Truth:
    """The truth in a file."""
    stored = parse(_TruthFile, read_json(Path(path)), path)
    clean = None if stored.clean is None else [open_outline(np.array(outline)) for outline in stored.clean]
    return Truth(stored.poses, stored.matings, clean=clean)
