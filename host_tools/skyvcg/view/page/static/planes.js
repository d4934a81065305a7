// The frontal, horizontal and left sagittal loops, on one scale.

import { blank, box, colours, write } from "./canvas.js";
import { byId } from "./dom.js";
import { drawLoop } from "./loop.js";

// The axis that runs to the right, the one that runs down (or up), and the words at left, right, top and foot.
const PLANES = [
  { id: "frontal", across: 0, along: 1, down: 1, words: ["R", "L +X", "head", "feet +Y"] },
  { id: "horizontal", across: 0, along: 2, down: -1, words: ["R", "L +X", "back +Z", "front"] },
  { id: "sagittal", across: 2, along: 1, down: 1, words: ["front", "back +Z", "head", "feet +Y"] },
];
const LEAST_REACH_MV = 0.25;

/** The cube that the loops are drawn in. It moves only when they leave it or shrink, so that beats compare. */
export function fitCube(cube, beats) {
  if (!beats.length) return cube;
  const columns = [0, 1, 2].map((axis) => [0, ...beats[0].points.map((point) => point[axis])]);
  const ranges = columns.map((column) => [Math.min(...column), Math.max(...column)]);
  const reach = Math.max(LEAST_REACH_MV, ...ranges.map(([low, high]) => 0.6 * (high - low)));
  const inside = ranges.every((ends, axis) => ends.every((end) => Math.abs(end - cube.centre[axis]) < cube.reach));
  if (inside && cube.fitted && reach > 0.6 * cube.reach) return cube;
  return { centre: ranges.map(([low, high]) => (low + high) / 2), reach, fitted: true };
}

export function drawPlanes(cube, beats) {
  for (const { id, across, along, down, words } of PLANES) {
    const surface = blank(byId(id));
    const { width, height, em } = surface;
    const scale = (Math.min(width, height) / 2 - 0.6 * em) / cube.reach;
    if (scale <= 0) continue;
    const project = (point) => [
      width / 2 + scale * (point[across] - cube.centre[across]),
      height / 2 + down * scale * (point[along] - cube.centre[along]),
    ];
    graticule(surface, project([0, 0, 0]).map(Math.round), scale, cube.reach, words);
    drawLoop(surface, beats, project);
  }
}

function graticule({ pen, width, height, px, em }, [x, y], scale, reach, [left, right, top, foot]) {
  const millivolts = reach < 0.65 ? 0.2 : reach < 1.6 ? 0.5 : 1;
  const pitch = millivolts * scale;
  for (let at = x % pitch; at < width; at += pitch) box(pen, Math.round(at), 0, px, height, "#1b2229");
  for (let at = y % pitch; at < height; at += pitch) box(pen, 0, Math.round(at), width, px, "#1b2229");
  box(pen, x, 0, px, height, "#39444f");
  box(pen, 0, y, width, px, "#39444f");
  const level = Math.min(Math.max(y - 0.75 * em, 1.9 * em), height - 2 * em);
  const [beside, align] = x > 4.5 * em ? [x - 0.35 * em, "right"] : [x + 0.35 * em, "left"];
  write(pen, left, 0.35 * em, level, colours.quiet);
  write(pen, right, width - 0.35 * em, level, colours.quiet, "right");
  write(pen, top, beside, 0.8 * em, colours.quiet, align);
  write(pen, foot, beside, height - 0.75 * em, colours.quiet, align);
  const end = width - 0.5 * em;
  box(pen, Math.round(end - pitch), Math.round(height - 0.45 * em), Math.round(pitch), px, colours.text);
  write(pen, `${millivolts} mV`, end, height - 1.15 * em, colours.quiet, "right");
}
