// One loop, however it is projected.

import { colours, fill, stroke } from "./canvas.js";

/** `project` takes a point in mV to the canvas. Older beats are faint. */
export function drawLoop({ pen, px, em }, beats, project) {
  const [newest, ...older] = beats;
  if (!newest) return;
  for (const beat of older) stroke(pen, curve(beat.points.map(project)), `${colours.glow}26`, px);
  stroke(pen, curve(newest.points.map(project)), `${colours.glow}a0`, px);
  const qrs = curve(newest.qrs.map(project));
  stroke(pen, qrs, colours.glow, 0.15 * em);
  for (const share of [0.22, 0.78]) arrowhead(pen, qrs, share, 0.45 * em);
}

/** A Catmull-Rom spline. It passes through every sample. */
function curve(points) {
  const between = points.slice(1).flatMap((c, index) => {
    const [a, b, d] = [points[Math.max(0, index - 1)], points[index], points[index + 2] ?? c];
    return [0, 1 / 3, 2 / 3].map((t) => [0, 1].map((i) => {
      const cubic = 3 * (b[i] - c[i]) + d[i] - a[i];
      return b[i] + 0.5 * t * (c[i] - a[i] + t * (2 * a[i] - 5 * b[i] + 4 * c[i] - d[i] + t * cubic));
    }));
  });
  return [...between, points.at(-1)];
}

/** At a share of the way along a path, pointing onward in time. */
function arrowhead(pen, points, share, size) {
  const lengths = points.slice(1).map(([x, y], index) => Math.hypot(x - points[index][0], y - points[index][1]));
  const total = lengths.reduce((sum, length) => sum + length);
  if (total < 8 * size) return;
  let [left, index] = [share * total, 0];
  while (left > lengths[index]) left -= lengths[index++];
  const [dx, dy] = [0, 1].map((axis) => (points[index + 1][axis] - points[index][axis]) / lengths[index]);
  const at = (ahead, aside) => [
    points[index][0] + dx * (left + ahead * size) - dy * aside * size,
    points[index][1] + dy * (left + ahead * size) + dx * aside * size,
  ];
  fill(pen, [at(1.1, 0), at(-0.8, 0.75), at(-0.35, 0), at(-0.8, -0.75)], "#ffffff");
}
