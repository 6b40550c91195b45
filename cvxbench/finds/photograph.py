"""Finding what lies on the ground of a photograph or a scan.

What differs from the ground is a thing or a shadow. A shadow has the ground's own hue, its edge is soft, and
it is only a fringe of the thing that casts it.
"""

from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tracing import Mask
from cvxbench.finds.edges import Plane, at_the_edge, disc, tightened
from cvxbench.finds.ground import ADVICE, Ground
from cvxbench.puzzle import Pixels

WORKING_SIZE = 2400  # pixels: a larger picture is searched at this size
BLURS = (0.8, 1.6, 3.0, 5.0)  # pixels: the first that calms the ground's grain is used, as for cloth
CALM, BUSY = 3.5, 9.0  # levels of grain: what a blur should leave, and the most that it may
DARKEST_SHADOW = 0.4  # of the ground's brightness
SMEAR = 0.1  # of the things' usual contrast: what is paler than the ground by less is a smear on the glass
GREY_SHARE = 0.4  # of a thing: if more of it looks like shadow, then that is its own colour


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
