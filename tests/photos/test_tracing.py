"""What people really photograph: trays, cloth, scale bars, and folders with more in them than pieces."""

import cv2
import numpy as np
import pillow_heif
import pytest
from PIL import ExifTags, Image, PngImagePlugin

import cvxbench
from cvxbench import CvxbenchError, Solution
from cvxbench.geometry import area
from cvxbench.photos.inputs import picture_files
from cvxbench.photos.masks import Kind
from cvxbench.photos.reports import OTHER
from cvxbench.photos.tray import read_tray

BLUE, OCHRE = (40, 90, 170), (200, 150, 90)


def shard(x, y, radius, seed):
    rng = np.random.default_rng(seed)
    turns = np.linspace(0, 2 * np.pi, 7, endpoint=False) + rng.uniform(-0.25, 0.25, 7)
    return np.int32(np.c_[np.cos(turns), np.sin(turns)] * radius * rng.uniform(0.7, 1.1, (7, 1)) + [x, y])


FOUR = [shard(x, y, 70, x + y) for y in (130, 300) for x in (160, 380)]


def tray(ground=BLUE, colour=OCHRE, shards=FOUR):
    return cv2.fillPoly(np.full((480, 640, 3), ground, float), shards, colour)


def shoot(image, path, blur=0.8):
    noise = np.random.default_rng(0).normal(0, 2, (*image.shape[:2], 1))
    Image.fromarray((cv2.GaussianBlur(image, (0, 0), blur) + noise).clip(0, 255).astype(np.uint8)).save(path)
    return path


def cut_out(seed, zoom=1):
    colours = cv2.resize(np.random.default_rng(seed).integers(40, 220, (6, 6, 3), np.uint8), (200, 200))
    alpha = cv2.fillPoly(np.zeros((200, 200), np.uint8), [shard(100, 100, 80, seed)], 255)
    return Image.fromarray(np.dstack([colours, alpha])).resize((200 * zoom,) * 2)


def idle(puzzle):
    return Solution([(0, 1000 * number, 0) for number in range(len(puzzle.pieces))])


def in_a_frame(image):
    image[:25], image[-25:], image[:, :30], image[:, -30:] = 20, 20, 20, 20
    return image


def on_cloth():
    y, x = np.mgrid[:480, :640]
    return cv2.fillPoly(np.dstack([42 + 30 * np.sin(x / 1.6) * np.sin(y / 1.6)] * 3), FOUR, (220, 210, 200))


def with_glare():
    y, x = np.mgrid[:480, :640]
    return cv2.fillPoly(
        np.dstack([30 + 60 * np.exp(-((x - 520) ** 2 + (y - 200) ** 2) / 3e4)] * 3), FOUR, OCHRE
    )


def with_a_smear():
    image = cv2.ellipse(
        np.full((480, 640, 3), 4.0), (FOUR[0][0] + [12, 0]).tolist(), (20, 12), 0, 0, 360, [18] * 3, -1
    )
    return cv2.fillPoly(image, FOUR, (205, 200, 185))


SCENES = {
    "a sheet on a table": lambda: in_a_frame(tray((228,) * 3)),
    "cloth": on_cloth,
    "glare": with_glare,
    "a smear": with_a_smear,
    "grey on a paler ground": lambda: tray((220,) * 3, (170,) * 3),
}


@pytest.mark.parametrize("scene", SCENES)
def test_four_pieces_are_traced_whole(scene, tmp_path):
    path = shoot(SCENES[scene](), tmp_path / "tray.jpg", blur=2.5 if "grey" in scene else 0.8)
    found = [area(piece.vertices) for piece in read_tray([path]).puzzle.pieces]
    assert found == pytest.approx([cv2.contourArea(outline) for outline in FOUR], rel=0.05)


def test_other_things_are_left_out_named_and_marked(tmp_path, caplog):
    image = cv2.circle(tray(), (560, 120), 35, (190, 190, 180), -1)
    for step in range(8):
        image[420:445, 100 + 35 * step : 135 + 35 * step] = 245 if step % 2 else 15
    cv2.fillPoly(image, [shard(630, 300, 70, 1)], OCHRE)
    solved = cvxbench.solve(idle, shoot(image, tmp_path / "tray.jpg"), out=tmp_path / "out")
    assert len(solved.names) == 4
    assert sorted(kind for kind, _ in solved.loose.sheets[0].others) == [Kind.COIN, Kind.LABEL, Kind.CUT]
    assert all(
        words in caplog.text for words in ("a coin", "a scale bar", "1 piece that the picture's edge cuts")
    )
    traced = np.array(Image.open(tmp_path / "out/puzzle/traced.png"), int)
    assert (np.abs(traced - OTHER).max(axis=2) < 80).sum() > 500


def test_strips_are_pieces_and_a_sliver_of_table_is_none(tmp_path, caplog):
    image = tray(shards=[np.int32([[639, 200], [639, 479], [628, 479]])])
    for top in (60, 180, 300):
        image[top : top + 70, 100:500] = OCHRE
    assert len(read_tray([shoot(image, tmp_path / "strips.jpg")]).names) == 3
    assert "WARNING" not in caplog.text


def test_small_pieces_beside_a_large_one_and_two_that_touch(tmp_path, caplog):
    small = [shard(560, y, 24, y) for y in range(50, 450, 70)]
    assert (
        len(read_tray([shoot(tray(shards=[shard(250, 240, 210, 0), *small]), tmp_path / "a.jpg")]).names) == 7
    )
    touching = cv2.line(tray(), (160, 130), (380, 130), OCHRE, 8)
    assert (
        len(read_tray([shoot(touching, tmp_path / "b.jpg")]).names) == 4 and "parted 1 group" in caplog.text
    )


def test_the_tracing_is_written_before_the_solver_runs(tmp_path):
    def failing(puzzle):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        cvxbench.solve(failing, shoot(tray(), tmp_path / "tray.jpg"), out=tmp_path / "out")
    assert Image.open(tmp_path / "out/puzzle/traced.png").width >= 1000


def test_a_piece_is_left_out_by_its_number_and_the_others_keep_theirs(tmp_path):
    path = shoot(tray(), tmp_path / "tray.jpg")
    solved = cvxbench.solve(idle, path, leave_out=[1])
    assert [pose and pose[1] for pose in solved.solution.poses] == [0, None, 1000, 2000]
    with pytest.raises(CvxbenchError, match="no piece 4 to leave out"):
        cvxbench.solve(idle, path, leave_out=[4])


def test_an_edited_mask_is_used_and_kept_for_its_own_picture(tmp_path):
    path, out = shoot(tray(), tmp_path / "tray.jpg"), tmp_path / "out"
    cvxbench.solve(idle, path, out=out)
    (file,) = out.glob("masks/*.png")
    mask = np.array(Image.open(file).convert("RGBA"))
    mask[:210, :270, 3], mask[400:450, 500:600] = 0, 255  # one piece erased, and another painted
    Image.fromarray(mask).save(file)
    for _ in range(2):
        pieces = cvxbench.solve(idle, path, out=out).puzzle.pieces
        assert len(pieces) == 4 and area(pieces[-1].vertices) == pytest.approx(5000, rel=0.02)
    Image.fromarray(mask[1:]).save(file)
    with pytest.raises(CvxbenchError, match="not of the size of"):
        cvxbench.solve(idle, path, out=out)
    assert len(cvxbench.solve(idle, shoot(tray(shards=FOUR[:3]), path), out=out).names) == 3


def test_nothing_in_a_folder_is_lost_or_doubled_in_silence(tmp_path, caplog):
    (tmp_path / "box two").mkdir()
    first, second, third, fourth = map(cut_out, range(1, 5))
    pictures = {"1": first, "1_mask": first.getchannel("A"), "2": second, "2 copy": second, "3": third}
    pictures |= {"3b": third.transpose(Image.Transpose.FLIP_LEFT_RIGHT), "box two/4": fourth}
    for name, picture in pictures.items():
        picture.save(tmp_path / f"{name}.png")
    cut_out(5).save(tmp_path / "5.tif", save_all=True, append_images=[cut_out(6)])
    (tmp_path / "scan.PDF").touch()
    files, passed = picture_files([tmp_path])
    loose = read_tray(files, passed=passed)
    assert sorted(loose.left_out.values()) == ["copy", "mask"]
    for words in ("box two, with 1 picture", "scan.PDF", "1 further page", "is the mask of 1", "second copy"):
        assert words in caplog.text and words in " ".join(loose.notices)
    assert "may be the back of 3" in caplog.text


def test_the_files_dpi_give_one_scale_but_a_cameras_do_not(tmp_path, caplog):
    cut_out(1).save(tmp_path / "a.png", dpi=(254, 254))
    cut_out(1, zoom=2).save(tmp_path / "b.png", dpi=(508, 508))
    loose = read_tray([tmp_path / "a.png", tmp_path / "b.png"])
    first, second = (area(piece.vertices) for piece in loose.puzzle.pieces)
    assert first == pytest.approx(second, rel=0.02) and loose.scale == pytest.approx(10)
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLength] = 35
    Image.open(shoot(tray(), tmp_path / "c.jpg")).save(tmp_path / "c.jpg", dpi=(300, 300), exif=exif)
    assert read_tray([tmp_path / "a.png", tmp_path / "c.jpg"]).scale is None
    assert "a.png has 254 dpi, c.jpg has none" in caplog.text


@pytest.mark.slow
def test_a_phones_heic_is_read(tmp_path, cli):
    pillow_heif.from_pillow(Image.open(shoot(tray(), tmp_path / "tray.png"))).save(tmp_path / "IMG_1.HEIC")
    assert "of 4 pieces" in cli("solve", "best_seam", "IMG_1.HEIC").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pieces"),
    {
        "lithics.jpg": 24,
        "dss-M41408-1-E.jpg": 15,
        "strips-1.jpg": 5,
        "an-horse-1b.jpg": 30,
        "toy-3.tiff": 15,
    }.items(),
)
def test_real_photographs_give_the_right_count(outside_data, name, pieces):
    assert len(read_tray([outside_data / "fragments" / "photographs" / name]).names) == pieces


@pytest.mark.parametrize(("dpi", "xmp"), [(144, ""), (300, "<exif:FocalLength>35/1</exif:FocalLength>")])
def test_the_dpi_of_a_screen_or_of_a_camera_in_xmp_is_not_believed(tmp_path, dpi, xmp):
    (text := PngImagePlugin.PngInfo()).add_itxt("XML:com.adobe.xmp", xmp)
    for name in "ab":
        cut_out(ord(name)).save(tmp_path / f"{name}.png", dpi=(dpi, dpi), pnginfo=text)
    assert read_tray([tmp_path / "a.png", tmp_path / "b.png"]).scale is None


def test_heic_without_its_extra_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr("cvxbench.pictures.decode._HEIC_PLUGINS", ())
    (tmp_path / "IMG_1.HEIC").write_bytes(b"\0\0\0\x18ftypheic" + bytes(99))
    with pytest.raises(CvxbenchError, match=r"cvxbench\[heic\]"):
        read_tray([tmp_path / "IMG_1.HEIC"])
