"""Telling the background of a photograph or a scan from what lies on it.

The background is the largest smooth region, or a sheet or a tray inside that. Its colour is fitted as a
smooth surface, which allows for uneven light and glare. What differs from it is an object or a shadow.
A shadow has the background's hue, its edge is soft, and it is only a fringe of the object that casts it.
"""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tracing import Mask
from cvxbench.photos.refinement import Plane, at_the_edge, disc, tightened
from cvxbench.puzzle import Pixels

ADVICE = "lay the pieces well apart on a plain, matt ground whose colour differs from theirs"
SIZE = 320  # pixels, at which the ground is found
LEAST_SHARE = 0.08  # of the picture, for the ground
ROUGHEST = 22.0  # levels between neighbouring pixels at that size, in a smooth region
DARKEST = 60  # levels: a darker ground shows more of glare than of the light on the pieces
_DEGREE = 4  # of the polynomial that is fitted
_MARGIN = 4  # pixels by which the ground reaches past its smooth part

WORKING_SIZE = 2400  # pixels: a larger picture is searched at this size
BLURS = (0.8, 1.6, 3.0, 5.0)  # pixels: the first that calms the ground's grain is used, as for cloth
CALM, BUSY = 3.5, 9.0  # levels of grain: what a blur should leave, and the most that it may
DARKEST_SHADOW = 0.4  # of the ground's brightness
SMEAR = 0.1  # of the things' usual contrast: what is paler than the ground by less is a smear on the glass
GREY_SHARE = 0.4  # of a thing: if more of it looks like shadow, then that is its own colour


@dataclass(frozen=True, eq=False)
class Ground:
    """Each array covers the whole picture, at a small size."""

    colour: Plane
    seen: Mask
    """Where nothing lies on it."""
    inside: Mask
    """All but its surroundings, such as the table round a tray."""

    def at(self, size: tuple[int, int]) -> "Ground":
        """At another width and height."""
        seen, inside = (
            cv2.resize(mask.view(np.uint8) * 255, size) > 127 for mask in (self.seen, self.inside)
        )
        return Ground(cv2.resize(self.colour, size), seen, inside)

    def evenly_lit(self, pixels: Pixels) -> Pixels:
        """The picture as it would be if the ground were equally bright everywhere."""
        brightness = self.colour.mean(axis=2)
        if (usual := float(np.median(brightness[self.seen]))) < DARKEST:
            return pixels
        gain = (usual / brightness.clip(usual / 2, usual * 2)).astype(np.float32)
        gains = cv2.merge([cv2.resize(gain, pixels.shape[1::-1])] * 3)
        return np.asarray(cv2.multiply(pixels, gains, dtype=cv2.CV_8U), np.uint8)


def find_ground(pixels: Pixels, path: Path) -> Ground:
    """The ground of an RGB picture."""
    scale = min(1.0, SIZE / max(pixels.shape))
    if min(pixels.shape[:2]) * scale < 8:
        raise CvxbenchError(f"{path} is too small or too narrow to show pieces")
    small = cv2.medianBlur(cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), 3)
    steps = cv2.morphologyEx(small, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).max(axis=2)
    regions, _ = ndimage.label(steps <= min(2 * np.quantile(steps, 0.3) + 3, ROUGHEST))
    areas = np.bincount(regions.ravel())
    areas[0] = 0
    if areas.max() < LEAST_SHARE * steps.size:
        raise CvxbenchError(f"{path}: the ground is too busy to tell the pieces from it; {ADVICE}")
    seed, is_sheet = _choose(regions, areas)
    colour, seen = _fit(small.astype(np.float32), seed, _hull(seed) if is_sheet else np.ones_like(seed))
    # Rows of pieces may cut the ground into several regions.
    fitting = (np.bincount(regions.ravel(), seen.ravel()) > 0.7 * areas) & (areas > 0.005 * steps.size)
    inside = ndimage.binary_dilation(_hull(seed | fitting[regions]), iterations=_MARGIN)
    return Ground(colour, seen & inside, inside)


def _choose(regions: Plane, areas: Plane) -> tuple[Mask, bool]:
    """The region that is the ground, and whether it is a sheet on something else."""
    border = np.concatenate([regions[0], regions[-1], regions[:, 0], regions[:, -1]])
    largest = [number for number in np.argsort(-areas)[:4] if areas[number] > 0.03 * regions.size]
    outer = next((number for number in largest if number in border), largest[0])
    holes = ndimage.binary_fill_holes(regions == outer) & (regions != outer)
    for number in largest:
        region = regions == number
        # A large plain piece is no sheet: other things lie beside it.
        alone = number == largest[0] or (holes & ~_hull(region)).sum() < 0.25 * holes.sum()
        if number not in border and alone and _is_sheet(region):
            return region, True
    return regions == outer, False


def _is_sheet(region: Mask) -> bool:
    """Whether a region is a rectangle with something on it, or is round and has several things on it."""
    points, hull = cv2.findNonZero(region.view(np.uint8)), _hull(region)
    holes = np.bincount(ndimage.label(hull & ~region)[0].ravel())[1:]
    things, (width, height) = (holes > 0.002 * hull.sum()).sum(), cv2.minAreaRect(points)[1]
    rim = cv2.convexHull(points)
    is_round = len(rim) > 4 and abs(np.prod(cv2.fitEllipse(rim)[1]) * np.pi / 4 / hull.sum() - 1) < 0.03
    return bool(
        things >= 1 if hull.sum() > 0.92 * width * height else is_round and things >= 3 and len(rim) > 24
    )


def _hull(region: Mask) -> Mask:
    corners = cv2.convexHull(cv2.findNonZero(region.view(np.uint8)))
    return np.asarray(cv2.fillConvexPoly(np.zeros(region.shape, np.uint8), corners, (1,)) > 0)


def _fit(small: Plane, seed: Mask, allowed: Mask) -> tuple[Plane, Mask]:
    """A polynomial that grows out from the seed, and then the slow changes that it has missed."""
    y, x = np.mgrid[-1 : 1 : len(small) * 1j, -1 : 1 : small.shape[1] * 1j].astype(np.float32)
    seen = seed
    for degree in (2, 2, _DEGREE, _DEGREE, _DEGREE):
        terms = np.dstack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])
        known = terms[seen].astype(float)
        ridge = np.diag([0] + [0.01] * (known.shape[1] - 1))
        colour = terms @ np.linalg.solve(known.T @ known + ridge, known.T @ small[seen]).astype(np.float32)
        errors = np.linalg.norm(small - colour, axis=2)
        seen = allowed & (errors <= 2.5 * np.median(errors[seen]) + 2)
    trusted = (seen | (seed & (errors < 4 * errors[seen].max()))).astype(np.float32)[..., None]
    total, weight = (
        cv2.GaussianBlur(plane, (0, 0), SIZE / 30) for plane in ((small - colour) * trusted, trusted)
    )
    return colour + total / (weight[..., None] + 0.05), seen


def find_things(pixels: Pixels, ground: Ground, path: Path) -> tuple[Mask, Plane]:
    """What is not ground, and how much each pixel differs from it, both at the working size."""
    scale = min(1.0, WORKING_SIZE / max(pixels.shape))
    raw = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA).astype(np.float32)
    ground = ground.at(raw.shape[1::-1])
    image, blur = _calmed(raw, ground, path)
    # Each pixel is the ground times a shade, plus a tint that no shade explains.
    brightness = _length(ground.colour) + 1e-3
    direction = ground.colour / brightness[..., None]
    lighter = np.einsum("ijk,ijk->ij", image, direction) - brightness
    tint = _length(image - ground.colour - lighter[..., None] * direction)
    # Sharp edges and painted detail show in this difference, and the soft edge of a shadow hardly does.
    edge = _length(image - cv2.GaussianBlur(image, (0, 0), max(1.8, 1.5 * blur)))
    grain, tint_noise, edge_noise = (_typical(plane, ground.seen) for plane in (lighter, tint, edge))
    contrast, shade = cv2.magnitude(tint, lighter), np.maximum(-lighter, 0)
    unlike = contrast > 3 * grain + 4
    smear = SMEAR * _typical(contrast, unlike & ground.inside)
    tinted = tint > 3 * tint_noise + 4 + 0.05 * np.abs(lighter)
    sure = tinted | (lighter > max(5 * grain + 8, smear))
    sure |= shade > np.maximum((1 - DARKEST_SHADOW) * brightness, 6 * grain + 10)
    sharp = cv2.GaussianBlur(edge, (0, 0), 1.2) > 2 * edge_noise + 1 + 0.004 * brightness
    sure |= unlike & sharp & ~((lighter > 0) & (lighter < smear))
    closing = 0 if blur < BLURS[0] else 2
    solid = _filled(sure | ~ground.inside, closing)
    solid = _filled(solid | _dim_things(solid, contrast, 4 * grain + 3 + 0.025 * brightness), closing)
    # Dust beside a piece still hangs on it, by a thin neck.
    tight = tightened(solid, image).view(np.uint8)
    return np.asarray(
        cv2.morphologyEx(tight, cv2.MORPH_OPEN, disc(1 + closing)) > 0
    ) | ~ground.inside, contrast


def _calmed(raw: Plane, ground: Ground, path: Path) -> tuple[Plane, float]:
    """A noisy picture needs a blur. In a clean scan it would only join pieces that lie close together."""
    noisy = _typical(raw - cv2.blur(raw, (3, 3)), ground.seen) > 0.2
    for blur in BLURS if noisy else (0.3,):
        image = cv2.GaussianBlur(raw, (0, 0), blur)
        if (grain := _typical(image - cv2.blur(image, (31, 31)), ground.seen)) <= CALM:
            break
    if grain > BUSY:
        raise CvxbenchError(f"{path}: the ground is too busy to tell the pieces from it; {ADVICE}")
    return image, blur


def _dim_things(solid: Mask, contrast: Plane, least: Plane) -> Mask:
    """What looks like shadow or smear, in things that are mostly so. It ends at half its contrast."""
    things, _ = ndimage.label(_filled(solid | (contrast > least), 0))
    grey = np.zeros_like(solid)
    for number, box in enumerate(ndimage.find_objects(things), 1):
        thing = things[box] == number
        if (dim := thing & ~solid[box]).sum() > GREY_SHARE * thing.sum() or _is_hollow(dim, thing):
            grey[box] |= thing & (contrast[box] > np.median(contrast[box][dim]) / 2)
    return grey


def _is_hollow(dim: Mask, thing: Mask) -> bool:
    """Whether the dim part reaches to the middle of a thing, as no shadow does."""
    depth = cv2.distanceTransform(np.pad(thing, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    return bool(dim[depth > depth.max() / 3].mean() > 0.05)


def _typical(plane: Plane, where: Mask) -> float:
    """The median size of some values. A sample of them is enough."""
    values = plane[::3, ::3][where[::3, ::3]]
    return float(np.median(np.abs(values))) if values.size else 0.0


def _length(vectors: Plane) -> Plane:
    return np.asarray(np.sqrt(np.einsum("ijk,ijk->ij", vectors, vectors)))


def _filled(things: Mask, closing: int) -> Mask:
    """Small breaks in an outline are closed, what it encloses is filled, and hairs and dust are removed.

    What touches the picture's edge is not filled, since it may be a frame round all the rest.
    """
    closed = cv2.morphologyEx(things.view(np.uint8), cv2.MORPH_CLOSE, disc(closing))
    loose = closed * ~at_the_edge(closed.view(bool))
    outlines = cv2.findContours(loose, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    cv2.drawContours(closed, outlines, -1, (1,), cv2.FILLED)
    return np.asarray(cv2.morphologyEx(closed, cv2.MORPH_OPEN, disc(3 + closing)) > 0)
