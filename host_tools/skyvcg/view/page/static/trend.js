// The rate over time, with its gaps and the log's entries: beside the figures, and as the seek bar.

import { blank, box, colours, fill, hatch, stroke, write } from "./canvas.js";
import { clock } from "./time.js";

const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400];

/** Draws `trend` from its start to the time `end`. Returns the surface, with `x` to place a time. */
export function drawTrend(canvas, trend, end, entries) {
  const surface = blank(canvas);
  const { pen, width, height, px, em } = surface;
  const [left, right, top, foot] = [2.5 * em, width - 0.6 * em, 1.5 * em, height - 1.5 * em];
  const x = (time) => left + ((right - left) * (time - trend.start)) / (end - trend.start);
  const plot = { ...surface, left, right, top, foot, x };
  if (right <= left || foot <= top) return plot;

  const { low, high, step } = range(trend.points, (foot - top) / em);
  const y = (bpm) => foot - ((foot - top) * (bpm - low)) / (high - low);
  for (let bpm = low; bpm <= high && trend.points.length; bpm += step) {
    box(pen, left, Math.round(y(bpm)), right - left, px, "#202830");
    write(pen, String(bpm), left - 0.4 * em, y(bpm), colours.quiet, "right");
  }
  drawTimes(plot, trend.start, end);
  for (const [from, to] of trend.gaps) {
    const span = Math.max(x(to) - x(from), 2 * px);
    box(pen, x(from), top, span, foot - top, span < 8 * px ? "#77838e" : "#262d34");
    hatch(pen, x(from), top, span, foot - top, "#77838e", px);
  }
  drawEntries(plot, entries, trend.start, trend.end);
  for (const run of runs(trend)) {
    const middle = ([time]) => x(Math.min(Math.max(time + trend.step / 2, trend.start), trend.end));
    const edge = (column) => run.map((point) => [middle(point), y(point[column])]);
    fill(pen, [...edge(1), ...edge(3).reverse()], `${colours.glow}40`);
    stroke(pen, [...edge(2), [middle(run.at(-1)) + 0.1, y(run.at(-1)[2])]], colours.glow, 1.5 * px);
  }
  return plot;
}

/** Round limits, at least 40 bpm apart so that a steady rate looks steady. */
function range(points, lines) {
  const least = Math.min(...points.map((point) => point[1]), 255);
  const most = Math.max(...points.map((point) => point[3]), 0);
  const pad = Math.max(1, (30 - (most - least)) / 2);
  for (const step of [20, 40, 50, 100, 150]) {
    const [low, high] = [Math.floor((least - pad) / step) * step, Math.ceil((most + pad) / step) * step];
    if ((high - low) / step <= Math.max(2, lines / 1.3)) return { low, high, step };
  }
  return { low: 0, high: 300, step: 150 };
}

/** The line breaks wherever a bin had no rate. */
function runs({ points, step }) {
  const found = [];
  points.forEach((point, index) => {
    if (!index || point[0] - points[index - 1][0] > step) found.push([]);
    found.at(-1).push(point);
  });
  return found;
}

function drawTimes({ pen, width, left, right, foot, px, em, x }, start, end) {
  const least = ((end - start) * 5.5 * em) / (right - left);
  const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? Math.ceil(least / 21600) * 21600;
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
    box(pen, Math.round(x(time)), foot, px, 0.3 * em, "#566370");
    const half = pen.measureText(clock(time)).width / 2 + 2 * px;
    write(pen, clock(time), Math.min(x(time), width - half), foot + 0.9 * em, colours.quiet, "center");
  }
}

/** A phase is a named line, a mark a triangle, a note a square, and a fault or a failed check a cross. */
function drawEntries({ pen, right, top, foot, px, em, x }, entries, start, end) {
  const phases = entries.filter(({ kind, time }) => kind === "phase" && time <= end);
  phases.forEach(({ time, text }, index) => {
    const [from, to] = [Math.max(time, start), phases[index + 1]?.time ?? Infinity];
    if (to <= start) return;
    if (time >= start) box(pen, Math.round(x(from)), 0.2 * em, px, foot - 0.2 * em, `${colours.past}70`);
    const fits = pen.measureText(text).width + 0.6 * em < Math.min(x(to), right) - x(from);
    if (fits) write(pen, text, x(from) + 0.4 * em, 0.8 * em, colours.past);
  });
  const [size, y] = [0.32 * em, top + 0.4 * em];
  for (const { time, kind, failed } of entries) {
    if (time < start || time > end + 1) continue;
    const at = x(Math.min(time, end));
    if (kind === "mark") fill(pen, [[at - size, y - size], [at + size, y - size], [at, y + size]], colours.text);
    if (kind === "note") box(pen, at - 0.8 * size, y - 0.8 * size, 1.6 * size, 1.6 * size, colours.past);
    if (kind !== "fault" && !failed) continue;
    for (const sign of [-1, 1]) {
      stroke(pen, [[at - size, y - sign * size], [at + size, y + sign * size]], colours.alarm, 1.5 * px);
    }
  }
}
