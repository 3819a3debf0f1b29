// Points are [x, y]. A route's points are [x, y, metres along it].

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export function measured(points) {
  let along = 0;
  return points.map((point, i) => [...point, (along += i ? distance(point, points[i - 1]) : 0)]);
}

export function pointAt(route, along) {
  const next = route.findIndex((point) => point[2] > along);
  if (next <= 0) return route.at(next).slice(0, 2);
  const [from, to] = [route[next - 1], route[next]];
  const share = (along - from[2]) / (to[2] - from[2]);
  return [from[0] + (to[0] - from[0]) * share, from[1] + (to[1] - from[1]) * share];
}

export function stretch(route, from, to) {
  const inner = route.filter((point) => point[2] > from && point[2] < to);
  return [pointAt(route, from), ...inner, pointAt(route, to)];
}

/** `count` points, evenly along a stroke. On a closed one, the last stops short of the first. */
export function spreadAlong(stroke, count) {
  if (stroke.length < 2) return [];
  const route = measured(stroke);
  const length = route.at(-1)[2];
  if (count === 1) return [pointAt(route, length / 2)];
  const opening = distance(stroke[0], stroke.at(-1));
  const closes = count > 2 && opening < length / (count - 1);
  const step = closes ? (length + opening) / count : length / (count - 1);
  return Array.from({ length: count }, (_, i) => pointAt(route, i * step));
}

/** The index of the point nearest to `target`, or -1 if none is within `reach`. */
export function nearest(points, target, reach) {
  let best = -1;
  points.forEach((point, index) => {
    const away = distance(point, target);
    if (away <= reach) [best, reach] = [index, away];
  });
  return best;
}
