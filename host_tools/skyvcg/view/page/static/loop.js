// One loop, however it is projected.

import { colours, fill, stroke } from "./canvas.js";

/** `project` takes a point in mV to the canvas. Older beats are faint. */
export function drawLoop({ pen, px, em }, beats, project) {
  const [newest, ...older] = beats;
  if (!newest) return;
  for (const beat of older) stroke(pen, beat.points.map(project), `${colours.glow}26`, px);
  stroke(pen, newest.points.map(project), `${colours.glow}90`, px);
  const qrs = newest.qrs.map(project);
  stroke(pen, qrs, colours.glow, 1.6 * px);
  for (const share of [0.22, 0.78]) arrowhead(pen, qrs, share, 0.45 * em);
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
