"""Folders, archives, names and disks as people really have them."""

import errno
import json
import os
import shutil
import struct
import subprocess
import sys
import unicodedata
import zipfile
import zlib

import inflate64
import pytest

import cvxbench
from cvxbench import CvxbenchError, import_dataset, pack_dataset
from cvxbench.cli import main
from cvxbench.exchange.archive import unpacked
from cvxbench.exchange.card import credits_of
from cvxbench.pictures import Picture

PUBLICATION = {"url": "https://example.org/d", "creator": "A. Author", "date": "2031-12-24"}
PUBLICATION |= {"licence": "https://creativecommons.org/licenses/by/4.0/"}


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return path


def test_links_are_followed_or_named(square, tmp_path, caplog):
    top = tmp_path / "top"
    shutil.copytree(square, top / "real")
    for name, target in {
        "far": square,
        "alias": "real",
        "up": "..",
        "gone": "nowhere",
        "loop": "loop",
    }.items():
        (top / name).symlink_to(target)
    assert [info.id for info in import_dataset(top, root=tmp_path / "w").manifest.puzzles] == ["far", "real"]
    assert all(f"Skipped {top / name}:" in caplog.text for name in ("alias", "up", "gone", "loop"))


def test_archives_of_services_and_systems(square, tmp_path):
    files = {f"Xstair/{path.name}": path.read_bytes() for path in square.iterdir()}
    files |= {"/": "", "./": "", "Xstair/Icon\r": "", "Xstair/._pieces.csv": "junk", "Thumbs.db": ""}
    inner = zipped(tmp_path / "inner.zip", {name.replace("X", "XXXX"): data for name, data in files.items()})
    # macOS splits the accent, and does not mark the name as UTF-8.
    data = inner.read_bytes().replace(b"XXXX", unicodedata.normalize("NFD", "Mü").encode())
    outer = zipped(tmp_path / "all.zip", {"inner.zip": data})
    with unpacked(outer) as top:
        assert {path.name for path in top.rglob("*")} == {
            "Müstair",
            *(path.name for path in square.iterdir()),
        }
    assert len(import_dataset(outer, root=tmp_path)) == 1


@pytest.mark.parametrize("stated", [90_000, 100])
def test_the_compression_of_large_windows_archives(tmp_path, stated):
    text, deflater = b"fresco" * 15_000, inflate64.Deflater()
    data = bytearray(
        zipped(tmp_path / "a.zip", {"a": deflater.deflate(text) + deflater.flush()}).read_bytes()
    )
    for method in (8, data.index(b"PK\1\2") + 10):
        struct.pack_into("<H", data, method, 9)
        struct.pack_into("<I", data, method + 6, zlib.crc32(text))
        struct.pack_into("<I", data, method + 14, stated)
    (tmp_path / "a.zip").write_bytes(data)
    if stated == len(text):
        with unpacked(tmp_path / "a.zip") as top:
            assert (top / "a").read_bytes() == text
    else:
        with pytest.raises(CvxbenchError, match="damaged"), unpacked(tmp_path / "a.zip"):
            pass


def test_no_folder_gets_a_name_that_windows_reserves(make, square, tmp_path):
    make(name="aux")
    for name in ("NUL", "com1.a"):
        shutil.copytree(square, tmp_path / "in" / name)
    cvxbench.export_dataset(import_dataset(tmp_path / "in", name="con.x", root=tmp_path), tmp_path / "out")
    shutil.rmtree(tmp_path / "in")
    cvxbench.run("lengths", "aux", name="prn", root=tmp_path, jobs=1)
    stems = {path.name.lower().partition(".")[0] for path in tmp_path.rglob("*")}
    assert not stems & {"aux", "nul", "com1", "con", "prn"}


def test_without_locks_the_work_goes_on(make, tmp_path, monkeypatch, caplog):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)
    assert set(cvxbench.run("lengths", make(), root=tmp_path, jobs=1).status) == {"ok"}
    assert caplog.text.count("has no locks") == 2


@pytest.mark.parametrize(
    ("error", "remedy"),
    [(OSError(errno.ENOSPC, "No space left on device"), "free some space"), (MemoryError(), "lower --size")],
)
def test_a_system_error_gets_its_path_and_a_remedy(tmp_path, monkeypatch, capsys, error, remedy):
    def fail(*_):
        raise error

    monkeypatch.setattr("cvxbench.cli.show_notices", lambda: None)
    monkeypatch.setattr("cvxbench.store.versions.write_puzzle", fail)
    with pytest.raises(SystemExit, match="1"):
        main(["make-dataset", "--images", "none", "--count", "1", "--name", "d", "--root", str(tmp_path)])
    (line,) = capsys.readouterr().err.splitlines()
    assert str(tmp_path / "datasets" / "d") in line
    assert remedy in line


def test_a_size_that_cannot_fit_is_refused_before_the_system_ends_the_build(make, monkeypatch):
    monkeypatch.setattr("cvxbench.store.build.free_memory", lambda: 2**30)
    with pytest.raises(CvxbenchError, match=r"1\.0 GB are free; lower --size"):
        make(images="painted", size=12_000)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are always Unicode")
def test_a_name_that_the_locale_cannot_encode(tmp_path):
    (tmp_path / "r.toml").write_text('name = "Müstair"\nimages = "none"\ncount = 1\n', "utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "cvxbench", "make-dataset", "--suite", "r.toml", "--images", "none"]
    (line,) = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True).stderr.splitlines()
    assert b"stair" in line
    assert b"PYTHONUTF8=1" in line


def test_credits_from_commons_carry_the_warning(make):
    manifest = make().manifest
    info = manifest.puzzles[0].model_copy(update={"picture": Picture(source="commons", title="File:A.jpg")})
    assert "only one licence" in credits_of(manifest.model_copy(update={"puzzles": [info]}))


@pytest.mark.parametrize("images", ["painted", "none"])
def test_mlcroissant_accepts_the_metadata_and_reads_the_pieces(make, tmp_path, images):
    mlcroissant = pytest.importorskip("mlcroissant")
    dataset = make(images=images)
    shutil.unpack_archive(pack_dataset(dataset, tmp_path, **PUBLICATION), tmp_path / "open")
    loaded = mlcroissant.Dataset(tmp_path / "open" / "croissant.json")
    assert not loaded.metadata.issues.warnings
    assert (loaded.metadata.url, loaded.metadata.license) == (PUBLICATION["url"], [PUBLICATION["licence"]])
    pieces = [piece for puzzle, _ in dataset for piece in puzzle.pieces]
    records = list(loaded.records("pieces"))
    assert [json.loads(r["pieces/vertices"]) for r in records] == [
        piece.vertices.tolist() for piece in pieces
    ]
    if images == "painted":
        sizes = {r["images/file"]: r["images/image"].size for r in loaded.records("images")}
        assert [sizes[r["pieces/file"]] for r in records] == [piece.image.shape[1::-1] for piece in pieces]


@pytest.mark.parametrize("wrong", [{"licence": "CC BY"}, {"url": "example.org"}, {"date": "01/02/2031"}])
def test_a_publishers_mistake_is_named(make, tmp_path, wrong):
    with pytest.raises(CvxbenchError, match=f"--{next(iter(wrong))} must be"):
        pack_dataset(make(), tmp_path, **wrong)
