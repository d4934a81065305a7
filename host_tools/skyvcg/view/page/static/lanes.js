// A lane of the paper for each of a montage's channels.

import { box, stroke, write } from "./canvas.js";
import { FRAME_COLUMNS } from "./channels.js";
import { INK, PAPER, PENCIL, RED, tag } from "./spans.js";
import { DELAY_SAMPLES, FRAME_SAMPLES } from "./time.js";

const SHARES = { ecg: 1.6, sensor: 0.8, respiration: 0.8, motion: 0.8 };
const REACH = 0.8; // of its lane's depth each way, so a wave may cross into the next lane as on any paper

const figure = (value) => String(Number(value.toPrecision(7)));

/** The rows beneath Frank's axes, each scaled to suit the frames from `first` to before `end`. */
export function layLanes({ height, em, square, axesHeight }, tracks, first, end) {
  const shares = tracks.map(({ channel }) => SHARES[channel.kind] ?? 1);
  let top = axesHeight || 0.6 * em;
  const unit = (height - 1.2 * em - top) / shares.reduce((sum, share) => sum + share, 0);
  return tracks.map((track, at) => {
    const depth = shares[at] * unit;
    top += depth;
    track.fit(first, end, depth / square);
    return { track, depth, baseline: Math.round(top - depth / 2), flag: (frame) => track.flag(frame) };
  });
}

/** Its name and band, and a bar one large square high with its value. */
export function labelLane(sheet, { track, baseline, depth }) {
  const { pen, px, em, font, square, margin, width } = sheet;
  const { name, band, centred, electrodes } = track.channel;
  const [left, room] = [0.4 * em, margin - 1.3 * em];
  const lines = [
    track.scale && `${figure(track.scale)} ${track.unit}`,
    !centred && !electrodes.length && track.scale && `mid ${figure(track.centre)}`,
    band ? `${band[0] || "DC"}–${band[1]} Hz` : "unfiltered",
  ].filter(Boolean).slice(0, Math.max(1, Math.floor(depth / (1.15 * em)) - 1));
  const top = baseline - 0.575 * lines.length * em;
  box(pen, 0, top - 0.75 * em, margin - 0.9 * em, (1.15 * lines.length + 1.4) * em, `${PAPER}d0`);
  pen.font = font(1.15, 700);
  write(pen, name, left, top, INK, "left", room);
  pen.font = font();
  lines.forEach((line, at) => write(pen, line, left, top + 1.15 * (at + 1) * em, at ? PENCIL : INK, "left", room));
  if (track.scale) box(pen, Math.round(margin - 0.6 * em), Math.round(baseline - square / 2), 2 * px, square, INK);
  box(pen, 0, Math.round(baseline - depth / 2), width, px, `${PENCIL}50`);
  if (track.idle) tag(sheet, "Flat at 0 V: is it connected?", margin + em, baseline - depth / 2 + em, PENCIL);
}

/** Each column of pixels spans the least and greatest value in it, so nothing quick is missed or aliased. */
export function inkLane({ pen, px, em, height, square, step }, { row: { track, baseline, depth }, from, to }, left) {
  const perSample = FRAME_COLUMNS / FRAME_SAMPLES;
  const [first, end] = [Math.round(from * perSample), Math.floor(to * perSample)];
  // The paper's clock is that of the 8-bit samples, which are late by their filter's delay.
  const pixel = (column) => Math.floor(left + ((column + 0.5 - first) / perSample + DELAY_SAMPLES) * step);
  const y = (value) => baseline + 0.5 - ((value - track.centre) / track.scale) * square;
  const ceiling = Math.max(baseline - REACH * depth, 0.9 * em); // clear of the beats' ticks
  const floor = Math.min(baseline + REACH * depth, height - px);
  const within = (at) => Math.min(Math.max(at, ceiling), floor);
  let points = [];
  const finish = () => {
    stroke(pen, points, INK, 1.15 * px);
    points = [];
  };
  for (let column = first; column < end; ) {
    const x = pixel(column);
    let [top, foot] = [Infinity, -Infinity];
    for (; column < end && pixel(column) === x; column++) {
      top = Math.min(top, y(track.high(column)));
      foot = Math.max(foot, y(track.low(column)));
    }
    const falling = (points.at(-1)?.[1] ?? top) < (top + foot) / 2;
    const ends = foot - top < px ? [(top + foot) / 2] : falling ? [top, foot] : [foot, top];
    for (const at of ends) points.push([x + 0.5, within(at)]);
    // Where a wave is cut off it is red, so that it does not pass for a smaller one.
    for (const at of [top, foot]) if (at !== within(at)) box(pen, x - px, within(at) - px, 3 * px, 3 * px, RED);
    if (foot < ceiling || top > floor) {
      const edge = points.at(-1);
      finish();
      points.push([edge[0] + 1, edge[1]]);
    }
  }
  finish();
}
