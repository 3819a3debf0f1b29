"""Checks of a roadmap by brute force. They share no code with what builds it."""

from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree


def _closest_to_origin(first, last):
    """The least length of a vector that changes linearly from `first` to `last`."""
    change = last - first
    share = -(first * change).sum(-1) / np.maximum((change**2).sum(-1), 1e-300)
    return np.linalg.norm(first + np.clip(share, 0, 1)[..., None] * change, axis=-1)


def least_gap_in_step(graph):
    """The least distance between two robots, over every pair of moves that one step may hold.

    A move is an arc or a wait. Two may not share a start, share an end, or swap.
    """
    stay = np.arange(len(graph))
    moves = np.vstack([graph.arcs(), np.column_stack([stay, stay])])
    starts, ends = graph.positions[moves[:, 0]], graph.positions[moves[:, 1]]
    longest = np.linalg.norm(ends - starts, axis=1).max(initial=0)
    # Moves whose middles are further apart than this stay further apart than the longest edge.
    near = 2 * longest if longest else np.inf
    i, j = cKDTree((starts + ends) / 2).query_pairs(near, output_type="ndarray").T
    legal = (moves[i] != moves[j]).all(axis=1) & (moves[i] != moves[j, ::-1]).any(axis=1)
    i, j = i[legal], j[legal]
    return _closest_to_origin(starts[i] - starts[j], ends[i] - ends[j]).min(initial=np.inf)


def least_clearance(occupancy, starts, ends, up_to):
    """The least distance from the segments to a blocked pixel's square, or `up_to`."""
    blocked = np.pad(occupancy.blocked, 1, constant_values=True)
    a, b = occupancy.to_pixels(starts) + 1, occupancy.to_pixels(ends) + 1
    if blocked[tuple(a.astype(int).T[::-1])].any():
        return 0.0
    rim = np.argwhere(blocked & ndimage.binary_dilation(~blocked))[:, ::-1] + 0.5
    radii = np.linalg.norm(b - a, axis=1) / 2 + up_to / occupancy.resolution + 1
    near = cKDTree(rim).query_ball_point((a + b) / 2, radii)
    segment = np.repeat(np.arange(len(a)), [len(found) for found in near])
    centres = rim[np.concatenate([[], *near]).astype(int)]
    a, b = a[segment] - centres, b[segment] - centres
    distances = [np.linalg.norm(np.maximum(np.abs(end) - 0.5, 0), axis=1) for end in (a, b)]
    for corner in [(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)]:
        distances.append(_closest_to_origin(a - corner, b - corner))
    # A segment crosses a square if it is within the square's columns and rows at one time.
    span = np.where(a == b, 1e-300, b - a)
    enters, leaves = np.sort([(-0.5 - a) / span, (0.5 - a) / span], axis=0)
    crosses = enters.max(axis=1).clip(min=0) <= leaves.min(axis=1).clip(max=1)
    distances.append(np.where(crosses, 0, np.inf))
    return min(up_to, np.min(distances, initial=np.inf) * occupancy.resolution)


def edge_lengths(graph):
    arcs = graph.arcs()
    return np.linalg.norm(graph.positions[arcs[:, 0]] - graph.positions[arcs[:, 1]], axis=1)


def assert_safe(roadmap):
    graph, reach = roadmap.graph, roadmap.robot_radius + roadmap.margin
    assert least_gap_in_step(graph) >= 2 * reach
    stay = np.arange(len(graph))
    moves = np.vstack([graph.arcs(), np.column_stack([stay, stay])])
    starts, ends = graph.positions[moves[moves[:, 0] <= moves[:, 1]].T]
    assert least_clearance(roadmap.occupancy, starts, ends, 2 * reach) >= reach


def roomy_regions(occupancy, reach, spare_pixels=1.0):
    """Label, at every half pixel, where a disc has `spare_pixels` to spare on each side.

    Returns `labels[2 * row, 2 * column]`. On this grid the distances to squares are exact.
    """
    roomy = half_pixel_clearance(occupancy) >= reach / occupancy.resolution + spare_pixels
    return ndimage.label(roomy, np.ones((3, 3)))[0]


@lru_cache(maxsize=1)
def half_pixel_clearance(occupancy):
    blocked = np.pad(occupancy.blocked, 1, constant_values=True)
    fine = np.zeros(np.multiply(blocked.shape, 2) + 1, bool)
    fine[1::2, 1::2] = blocked
    fine = ndimage.maximum_filter(fine, 3)[2:-2, 2:-2]
    return ndimage.distance_transform_edt(~fine) / 2


def split_regions(roadmap):
    """The regions that the disc crosses with two pixels to spare, but that the graph splits."""
    labels = roomy_regions(roadmap.occupancy, roadmap.robot_radius + roadmap.margin)
    columns, rows = np.rint(2 * roadmap.occupancy.to_pixels(roadmap.positions)).astype(int).T
    region = labels[rows, columns]
    pairs = np.unique(np.column_stack([region, roadmap.graph.component])[region > 0], axis=0)
    return np.flatnonzero(np.bincount(pairs[:, 0]) > 1).tolist()


def connected_request(roadmap, labels, count, rng):
    """Up to `count` poses and as many goals in the largest region. Half are in its tight spots."""
    region = labels == np.bincount(labels.ravel())[1:].argmax() + 1
    places = np.argwhere(region)
    sample = places[rng.integers(len(places), size=8000)]
    # Much of the region lies within reach of a point on open floor, and little in a nook.
    around = sample[:, None] + rng.normal(
        0, 4 * roadmap.reach / roadmap.occupancy.resolution, (40, 2)
    )
    rows, columns = np.clip(around.astype(int), 0, np.array(region.shape) - 1).T
    tight = np.argsort(region[rows, columns].mean(axis=0), kind="stable")[:200]
    points = roadmap.occupancy.to_metres(sample[:, ::-1] / 2)
    ends = []
    for _ in range(2):
        chosen = np.empty((0, 2))
        for pair in zip(rng.permutation(tight), rng.permutation(len(points)), strict=False):
            for point in points[list(pair)]:
                if (np.linalg.norm(chosen - point, axis=1) >= 2 * roadmap.reach).all():
                    chosen = np.vstack([chosen, point])
            if len(chosen) >= count:
                break
        ends.append(chosen)
    # A fleet that fills its floor has no room to move, whatever the graph.
    area = len(places) * (roadmap.occupancy.resolution / 2) ** 2
    count = min(count, *map(len, ends), max(1, int(area / roadmap.cell**2)))
    return ends[0][:count], ends[1][:count]


def assert_arrives_clear(roadmap, plan, goals):
    """Each goal is reached, and no robot touches a pixel of the map or another robot."""
    radius = roadmap.robot_radius
    paths = [np.column_stack([path.x, path.y]) for path in plan.trajectories]
    assert cKDTree([path[-1] for path in paths]).query(goals)[0].max() < 1e-9
    starts = np.vstack(paths)
    ends = np.vstack([np.vstack([path[1:], path[-1:]]) for path in paths])
    assert least_clearance(roadmap.occupancy, starts, ends, 2 * radius) >= radius
    times = np.unique(np.concatenate([[0, plan.makespan + 1], *(p.t for p in plan.trajectories)]))
    at = np.array([[np.interp(times, p.t, axis) for axis in (p.x, p.y)] for p in plan.trajectories])
    i, j = np.triu_indices(len(paths), 1)
    apart = (at[i] - at[j]).swapaxes(1, 2)
    assert _closest_to_origin(apart[:, :-1], apart[:, 1:]).min(initial=np.inf) >= 2 * radius
