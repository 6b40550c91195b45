import hashlib
import json
import stat
import zipfile

import pytest

from cvxbench import (
    CvxbenchError,
    import_dataset,
    list_datasets,
    pack_dataset,
    rebuild_dataset,
    verify_dataset,
)
from cvxbench.exchange import archive
from cvxbench.exchange.card import credits_of
from cvxbench.pictures import Picture
from cvxbench.store.manifest import manifest_text


def contents(path):
    with zipfile.ZipFile(path) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, data in files.items():
            packed.writestr(name, data)
    return path


def test_an_archive_gives_a_stranger_the_same_version(make, photos, tmp_path):
    make(name="d")
    dataset = make(images=photos, name="d")
    path = pack_dataset(dataset, tmp_path)
    copy = import_dataset(path, root=tmp_path / "far")
    assert (path.name, copy.manifest, verify_dataset(copy)) == ("d-v2.zip", dataset.manifest, [])
    assert import_dataset(path, root=tmp_path / "far").label == "d@2"
    assert import_dataset(path, root=tmp_path / "far", name="mine").label == "mine@1"
    assert pack_dataset(copy, tmp_path / "again.zip").read_bytes() == path.read_bytes()


def test_an_archive_describes_itself(make, photos, tmp_path):
    dataset = make(images=photos, count=3)
    files = contents(pack_dataset(dataset, tmp_path))
    croissant = json.loads(files["croissant.json"])
    assert dataset.manifest.digest in files["README.md"].decode()
    assert all(f"wall{number}.ppm" in files["CREDITS.md"].decode() for number in range(3))
    assert croissant["conformsTo"] == "http://mlcommons.org/croissant/1.0"
    assert croissant["distribution"][0]["sha256"] == hashlib.sha256(files["index.csv"]).hexdigest()
    assert files["index.csv"].splitlines()[:2] == [b"id,base,level,xi,pieces", b"000-xi0,000,0%,0.0,5"]


def test_credits_stay_text(make):
    manifest = make().manifest
    picture = Picture(
        title="<b>a|b</b>\n[x](y)",
        page="javascript:alert(1)",
        licence="CC0",
        licence_url="https://example.org/0",
    )
    entries = [manifest.puzzles[0].model_copy(update={"picture": picture})]
    row = credits_of(manifest.model_copy(update={"puzzles": entries})).splitlines()[-1]
    assert row == r"| \<b\>a\|b\</b\> \[x\](y) | not stated | CC0 <https://example.org/0> |  |"


def test_damage_is_neither_packed_nor_imported(make, tmp_path):
    dataset = make()
    files = contents(pack_dataset(dataset, tmp_path)) | {"truth/000-xi0.json": b"{}"}
    with pytest.raises(CvxbenchError, match=r"bad\.zip.truth.000-xi0\.json has changed"):
        import_dataset(zipped(tmp_path / "bad.zip", files), root=tmp_path / "far")
    assert list_datasets(tmp_path / "far") == []
    (dataset.folder / "truth/000-xi0.json").unlink()
    with pytest.raises(CvxbenchError, match="is missing; to repair it"):
        pack_dataset(dataset, tmp_path)


@pytest.mark.parametrize("images", ["painted", "photos"])
def test_a_contest_gives_nothing_away(make, photos, tmp_path, images, caplog):
    caplog.set_level("INFO")
    dataset = make(images=photos if images == "photos" else images, secret=True, count=1)
    manifest, path = dataset.manifest, pack_dataset(dataset, tmp_path, contest=True)
    secrets = [str(manifest.recipe.seed), "photos", "truth/", '"poses"']
    secrets += [value for path, value in manifest.checksums.items() if path.startswith("truth/")]
    secrets += [text for e in manifest.puzzles for text in (e.picture.title, e.picture.identity, e.digest)]
    public = str([path.name, contents(path), manifest_text(manifest.public()), caplog.text])
    assert manifest.recipe.seed > 2**127
    assert [secret for secret in secrets if secret in public] == []
    copy = import_dataset(path, root=tmp_path / "entrant")
    assert (copy.has_truth, copy.manifest.digest, verify_dataset(copy)) == (False, manifest.digest, [])
    with pytest.raises(CvxbenchError, match="secret seed"):
        rebuild_dataset(manifest.public(), root=tmp_path / "far")


def test_a_contests_levels_share_no_partition_or_picture(make, photos):
    dataset = make(secret=True, count=1, xi=[0.01, 0.02], images=photos)
    entries = dataset.manifest.puzzles
    diameters = {round(dataset.puzzle(entry.id).epsilon / entry.xi, 6) for entry in entries}
    assert (
        len(diameters)
        == len({entry.base for entry in entries})
        == len({entry.picture.title for entry in entries})
        == 2
    )


def test_the_organiser_can_rebuild_and_release_the_truth(make, tmp_path):
    dataset, entrant = make(secret=True, name="cup"), tmp_path / "entrant"
    import_dataset(pack_dataset(dataset, tmp_path, contest=True), root=entrant)
    assert rebuild_dataset(dataset.folder, root=tmp_path / "far").manifest == dataset.manifest
    assert import_dataset(pack_dataset(dataset, tmp_path), root=entrant).has_truth
    assert import_dataset(tmp_path / "cup-v1-contest.zip", root=entrant).has_truth


def test_a_seed_that_can_be_guessed_makes_no_contest(make, tmp_path):
    with pytest.raises(CvxbenchError, match="small enough to guess"):
        make(secret=True, seed=123456789)
    with pytest.raises(CvxbenchError, match="anyone can rebuild"):
        pack_dataset(make(), tmp_path, contest=True)


@pytest.mark.parametrize(
    "name", ["../out.txt", "a/../../out.txt", "..\\out.txt", "C:out.txt", "{tmp}/out.txt"]
)
def test_no_member_leaves_its_folder(tmp_path, monkeypatch, name):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    path = zipped(tmp_path / "a.zip", {name.format(tmp=tmp_path): "x"})
    with pytest.raises(CvxbenchError, match="unsafe"), archive.unpacked(path):
        pass
    assert list(tmp_path.iterdir()) == [path]


def test_links_bombs_and_other_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_TEXT_BYTES", 1000)
    link = zipfile.ZipInfo("link")
    link.external_attr = stat.S_IFLNK << 16
    (tmp_path / "text.zip").write_text("no archive")
    for path, message in [
        (zipped(tmp_path / "link.zip", {link: "elsewhere"}), "is a link"),
        (zipped(tmp_path / "bomb.zip", {"zeros": bytes(10**6)}), "bytes when unpacked; the limit"),
        (tmp_path / "text.zip", "cannot unpack"),
        (tmp_path / "absent.zip", "does not exist"),
    ]:
        with pytest.raises(CvxbenchError, match=message), archive.unpacked(path):
            pass


def test_a_zip_imports_as_its_folder_does(square, tmp_path):
    files = {f"top\\{path.name}": path.read_bytes() for path in square.iterdir()} | {
        "__MACOSX/top/pieces.csv": "junk"
    }
    from_zip = import_dataset(zipped(tmp_path / "theirs.zip", files), root=tmp_path)
    assert from_zip.label == "theirs@1"
    assert from_zip.manifest.digest == import_dataset(square, root=tmp_path).manifest.digest
