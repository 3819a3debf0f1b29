import numpy as np
from support.planning import floor_plans

from mapf_flow_ros.pictures.canvas import ALARM, FLOOR, SOLID, map_backdrop, paint_segments, sheet
from mapf_flow_ros.pictures.labels import add_labels


def test_labels_lie_on_bare_paper_and_off_each_other():
    from matplotlib.colors import to_rgba_array

    points = np.random.default_rng(0).uniform(1, 14, (60, 2))
    with sheet(map_backdrop(floor_plans.clutter(0)), "") as axes:
        paint_segments(axes, points[:, None] + [(0, 0), (0.4, 0.2)], ALARM, 2)
        axes.figure.canvas.draw()
        before = np.array(axes.figure.canvas.buffer_rgba())[::-1]
        add_labels(axes, ["0.45 m"] * len(points), points, ALARM, 2)
        boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) > 50
    papers = to_rgba_array([FLOOR, SOLID]) * 255
    for box in boxes:
        left, low, right, high = box.extents.astype(int)
        under = before[low:high, left:right, None]
        assert np.abs(under - papers).max(axis=-1).min(axis=-1).max() < 10
        assert box.count_overlaps(boxes) == 1
