"""review.html in Chromium, opened from disk."""

import numpy as np
import pytest
from tiles import listing, write_tiles
from workspaces import HOSTILE

import cvxbench
from cvxbench.photos.review import review_page
from cvxbench.photos.verdict_files import list_rows, table_of


@pytest.fixture
def solved(tmp_path):
    solved = cvxbench.solve(listing, write_tiles(tmp_path / "tiles"))
    solved.write(tmp_path)
    return solved


@pytest.fixture
def page(browser, solved, tmp_path):
    with browser.new_context() as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "blob:")) or faults.append(request.url),
        )
        page.goto((tmp_path / "review.html").as_uri())
        yield page
    assert faults == []


@pytest.mark.slow
def test_verdicts_by_key_and_mouse_outlive_a_reload_and_reach_the_solver(page, tmp_path):
    page.keyboard.press("y")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Y")
    page.select_option("#piece", "3")
    assert page.locator("#list li").count() == 4
    page.locator("#list button").nth(2).click()
    page.locator("#no").click()
    page.reload()
    assert page.locator("#tally").inner_text() == "2 yes, 1 no, 4 undecided"
    with page.expect_download() as download:
        page.locator("#save").click()
    download.value.save_as(tmp_path / download.value.suggested_filename)
    again = cvxbench.solve(listing, tmp_path / "tiles", verdicts=tmp_path / "verdicts.csv")
    assert list(again.solution.notes) == ["01True", "13True", "03False"]
    again.write(tmp_path)
    page.reload()
    assert page.locator("#list b").all_inner_texts() == ["yes", "yes", "80%", "60%", "10%", "no"]


def test_the_two_pieces_lie_together_and_a_phone_needs_no_sideways_scroll(page):
    page.set_viewport_size({"width": 375, "height": 700})
    page.keyboard.press("ArrowDown")  # 2 below 0, which the page turns to lie beside it
    first, second = (use.bounding_box() for use in page.locator("#view use").all())
    assert (second["x"] - first["x"]) / first["width"] == pytest.approx(1.01, abs=0.06)
    assert second["y"] == pytest.approx(first["y"], abs=3)
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_names_stay_text(page, solved, tmp_path):
    pieces = [cvxbench.Piece(p.vertices, np.full((100, 100, 4), 200, np.uint8)) for p in solved.puzzle.pieces]
    puzzle, names = cvxbench.Puzzle(pieces, family="fragments"), [HOSTILE, "b", "c", "d"]
    table = table_of(puzzle, names, list_rows(puzzle, solved.solution, []), None)
    (tmp_path / "review.html").write_bytes(review_page(puzzle, names, table))
    page.reload()
    assert (
        page.locator("#pair").inner_text() == f"{HOSTILE} and b" and page.locator("#store image").count() == 4
    )
    with page.expect_download() as download:
        page.locator("#save").click()
    assert "\"'=</script>" in download.value.path().read_text("utf-8")
