import json

import pytest
from workspaces import contents

from cvxbench import CvxbenchError
from cvxbench.site.folder import FILE_LIST, write_site
from cvxbench.site.paths import slug


def test_a_rebuild_removes_its_own_stale_files_and_nothing_else(tmp_path):
    write_site({"index.html": b"1", "a/old.html": b"1", "b/old.html": b"1"}, tmp_path)
    (tmp_path / "a" / "theirs.html").write_bytes(b"theirs")
    (tmp_path / "empty").mkdir()
    write_site({"index.html": b"2"}, tmp_path)
    left = contents(tmp_path)
    assert json.loads(left.pop(FILE_LIST))["files"] == ["index.html"]
    assert left == {"index.html": b"2", "a/theirs.html": b"theirs"}
    assert (tmp_path / "empty").is_dir() and not (tmp_path / "b").exists()


@pytest.mark.parametrize("theirs", ["index.html", "static", "index.html/inner"])
def test_nothing_is_written_if_another_file_is_in_the_way(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_bytes(b"theirs")
    with pytest.raises(CvxbenchError, match="in the way"):
        write_site({"a.html": b"", "index.html": b"", "static/site.css": b""}, tmp_path)
    assert contents(tmp_path) == {theirs: b"theirs"}


def test_neither_a_ledger_nor_a_link_leads_out_of_the_folder(tmp_path):
    out, precious = tmp_path / "out", tmp_path / "precious.txt"
    out.mkdir()
    precious.write_text("kept")
    (out / FILE_LIST).write_text('{"files": ["../precious.txt"]}')
    with pytest.raises(CvxbenchError, match="damaged"):
        write_site({}, out)
    (out / "link").symlink_to(tmp_path)
    (out / FILE_LIST).write_text('{"files": ["link/precious.txt"]}')
    write_site({}, out)
    assert precious.read_text() == "kept"


def test_slugs_are_safe_and_distinct_whatever_the_letter_case():
    names = ["a", "A", "a.b", "a-b", "a b", "../a", "", "é", "nul", "x" * 300, "x" * 301, slug("a.b")]
    slugs = [slug(name) for name in names]
    assert len(set(slugs)) == len(names) and "nul" not in slugs
    assert all(
        s.replace("-", "").isalnum() and s.isascii() and s == s.lower() and len(s) <= 60 for s in slugs
    )
