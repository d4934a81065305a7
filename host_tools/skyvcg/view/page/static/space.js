// The loop in three dimensions, turned by dragging or by the arrow keys.

import { blank, colours, stroke, write } from "./canvas.js";
import { byId } from "./dom.js";
import { drawLoop } from "./loop.js";

const HOME = { yaw: 0.8, pitch: 0.62 }; // from the front, the left and above, which opens a normal QRS loop
const KEY_TURNS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const NAMES = ["left", "feet", "back"];

const canvas = byId("space");
let view = HOME;
let shown;

export function drawSpace(cube, beats) {
  shown = [cube, beats];
  const surface = blank(canvas);
  const { pen, width, height, px, em } = surface;
  const scale = Math.min(width, height) / 2 / (1.3 * cube.reach);
  const project = (point) => {
    const [x, y, z] = point.map((value, axis) => value - cube.centre[axis]);
    const depth = z * Math.cos(view.yaw) - x * Math.sin(view.yaw);
    const right = x * Math.cos(view.yaw) + z * Math.sin(view.yaw);
    const down = y * Math.cos(view.pitch) - depth * Math.sin(view.pitch);
    return [width / 2 + scale * right, height / 2 + scale * down];
  };

  // A floor under the feet, with the loop's shadow on it, tells near from far.
  const half = 0.75 * cube.reach;
  const floor = cube.centre[1] + half;
  const onFloor = (x, z) => project([cube.centre[0] + x * half, floor, cube.centre[2] + z * half]);
  for (const at of [-1, -0.5, 0, 0.5, 1]) {
    stroke(pen, [onFloor(at, -1), onFloor(at, 1)], "#222a32", px);
    stroke(pen, [onFloor(-1, at), onFloor(1, at)], "#222a32", px);
  }
  if (beats.length) stroke(pen, beats[0].points.map(([x, , z]) => project([x, floor, z])), "#3a4c52", px);

  NAMES.forEach((name, axis) => {
    const tip = project([0, 1, 2].map((each) => (each === axis ? cube.centre[axis] + cube.reach : 0)));
    stroke(pen, [project([0, 0, 0]), tip], "#566370", px);
    const x = Math.min(Math.max(tip[0], 1.8 * em), width - 1.8 * em);
    const y = Math.min(Math.max(tip[1] + (axis === 2 ? -0.7 : 0.7) * em, 0.7 * em), height - 0.7 * em);
    write(pen, `${"XYZ"[axis]} ${name}`, x, y, colours.quiet, "center");
  });
  drawLoop(surface, beats, project);
}

function look(next) {
  view = { yaw: next.yaw, pitch: Math.min(Math.max(next.pitch, -Math.PI / 2), Math.PI / 2) };
  if (shown) drawSpace(...shown);
}

const turn = (right, down) => look({ yaw: view.yaw - right, pitch: view.pitch + down });

canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
canvas.addEventListener("pointermove", (event) => {
  if (canvas.hasPointerCapture(event.pointerId)) turn(event.movementX / 80, event.movementY / 80);
});
canvas.addEventListener("dblclick", () => look(HOME));
canvas.addEventListener("keydown", (event) => {
  if (event.key === "Home") look(HOME);
  else if (event.key in KEY_TURNS) turn(...KEY_TURNS[event.key].map((sign) => 0.15 * sign));
  else return;
  event.preventDefault();
});
