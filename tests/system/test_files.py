import pytest

from cvxbench import CvxbenchError
from cvxbench.system import files


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(f"x = ξ{newline}é".encode(encoding))
    assert files.read_text(tmp_path / "a") == "x = ξ\né"


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a").write_bytes("one\ncafé".encode("cp1252"))
    with pytest.raises(CvxbenchError, match="line 2: not Unicode"):
        files.read_text(tmp_path / "a")
    assert files.read_text(tmp_path / "a", legacy=True) == "one\ncafé"


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 3)
    (tmp_path / "a").write_text("four")
    with pytest.raises(CvxbenchError, match="4 bytes; the limit is 3"):
        files.read_text(tmp_path / "a")
