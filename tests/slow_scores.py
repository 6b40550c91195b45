"""The scores of fragments and the errors of pose, written the slow and obvious way."""

import itertools
import math

import shapely

from cvxbench.geometry import area, centroid, compose, invert, transform, wrap_angle


def reach(outlines, pair):
    return 0.15 * (area(outlines[pair[0]]) * area(outlines[pair[1]])) ** 0.25


def neighbours(outlines, poses):
    laid = {n: shapely.Polygon(transform(outlines[n], pose)) for n, pose in enumerate(poses) if pose}
    return [
        (p, q)
        for p, q in itertools.combinations(laid, 2)
        if laid[p].distance(laid[q]) <= reach(outlines, (p, q))
    ]


def misplacement(outlines, anchor, piece, poses, truth):
    """With `anchor` on its true pose: the degrees and the distance by which `piece` misses its own."""
    pose, middle = (
        compose(compose(truth[anchor], invert(poses[anchor])), poses[piece]),
        centroid(outlines[piece]),
    )
    degrees = abs(math.degrees(wrap_angle(pose[0] - truth[piece][0])))
    return degrees, math.dist(transform(middle, pose), transform(middle, truth[piece]))


def is_right(outlines, pair, poses, truth):
    large, small = sorted(sorted(pair), key=lambda n: -area(outlines[n]))
    if not (truth[large] and truth[small]):
        return False
    degrees, distance = misplacement(outlines, large, small, poses, truth)
    return degrees <= 10 and distance <= reach(outlines, pair)


def chained(pair, links):
    reached = {pair[0]}
    for _ in links:
        reached |= {piece for link in links if reached & set(link) for piece in link}
    return pair[1] in reached


def candidate_scores(outlines, rows, truth):
    true, rows = neighbours(outlines, truth), sorted(rows, key=lambda row: -row[5])

    def places(row, pair):
        poses = {row[0]: (0, 0, 0), row[1]: row[2:5]}
        return set(row[:2]) == set(pair) and is_right(outlines, pair, poses, truth)

    firsts = [next((n for n, row in enumerate(rows, 1) if places(row, pair)), None) for pair in true]
    average_precision = sum(hits / n for hits, n in enumerate(sorted(filter(None, firsts)), 1)) / len(true)
    shown = [
        any(places(row, pair) for row in [row for row in rows if piece in row[:2]][:5])
        for pair in true
        for piece in pair
    ]
    return average_precision, sum(shown) / len(shown)


def pose_errors(outlines, poses, truth):
    own = [n for n, pose in enumerate(truth) if pose]
    anchor, *others = sorted(own, key=lambda n: -area(outlines[n]))
    corners = [corner for n in own for corner in transform(outlines[n], truth[n]).tolist()]
    span = max(itertools.starmap(math.dist, itertools.combinations(corners, 2)))
    each = [
        misplacement(outlines, anchor, n, poses, truth) if poses[anchor] and poses[n] else (90, span)
        for n in others
    ]
    return sum(a for a, _ in each) / len(each), sum(min(d / span, 1) for _, d in each) / len(each)
