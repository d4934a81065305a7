// X, Y, Z and a montage's channels sweeping across ECG paper.
// A millimetre is a whole number of pixels, so the grid is exact.

import { blank, box, fill, stroke, write } from "./canvas.js";
import { byId } from "./dom.js";
import { headline } from "./journal.js";
import { inkLane, labelLane, layLanes } from "./lanes.js";
import { BLUE, BOLD, FINE, INK, LOOKS, PENCIL, RED, findSpans, nameSpans, shade, tag } from "./spans.js";
import { FRAME_RATE, FRAME_SAMPLES, SAMPLE_RATE, clock, sampleAt } from "./time.js";

const MM_A_SECOND = 25;
const MM_A_MILLIVOLT = 10;
const SQUARE_MM = 5;
const SQUARE_FRAMES = (SQUARE_MM / MM_A_SECOND) * FRAME_RATE;
const MOST_SQUARES = 120; // 24 s, within the 30 s that the server keeps
const ERASED_FRAMES = 10;

const AXES = [["X", "left"], ["Y", "feet"], ["Z", "back"]];
const SENSOR_SQUARES = 4; // for each lane beneath Frank's axes

let ruled = "";

/** `head` is the frame, with its fraction, up to which the pen has come. */
export function drawPaper(trace, channels, head, gains, entries) {
  const sheet = measure(blank(byId("paper")), channels);
  if (sheet.frames <= ERASED_FRAMES) return;
  rule(sheet);
  labelAxes(sheet, gains);
  if (trace.end <= trace.start) return;
  const last = Math.floor(head * FRAME_SAMPLES);
  const first = Math.max(trace.start, Math.ceil(head) - sheet.frames + ERASED_FRAMES) * FRAME_SAMPLES;
  const lap = sheet.frames * FRAME_SAMPLES;
  const x = (sample) => sheet.margin + (sample % lap) * sheet.step;
  const axes = sheet.baselines.map((baseline, axis) => {
    return { axis, baseline, depth: sheet.lane, flag: (frame) => trace.flag(frame, axis) };
  });
  const lanes = layLanes(sheet, channels.tracks, first / FRAME_SAMPLES, trace.end);
  const spans = [...axes, ...lanes].flatMap((row) => findSpans(row, first, last, lap));
  for (const span of spans) if (span.flag) shade(sheet, span, x(span.from));
  for (const span of spans.filter(({ flag }) => !flag?.hidden)) {
    if (span.row.track) inkLane(sheet, span, x(span.from));
    else ink(sheet, trace, span, x(span.from));
  }
  for (const lane of lanes) labelLane(sheet, lane);
  nameSpans(sheet, spans, x);
  annotate(sheet, trace, entries, (seconds) => {
    const sample = sampleAt(seconds);
    return sample >= first && sample < last + FRAME_SAMPLES ? x(sample) : null;
  }, first, last);
  box(sheet.pen, Math.round(x(last)), 0, sheet.px, sheet.height, "#16202c55");
}

function measure(surface, { frank, tracks }) {
  const { width, height, px, em } = surface;
  const leastMm = (frank ? 80 : 40) + SQUARE_MM * SENSOR_SQUARES * tracks.length;
  const mm = Math.max(Math.round(3 * px), Math.floor(Math.min(height / leastMm, width / 200)));
  const square = SQUARE_MM * mm;
  const margin = Math.max(3, Math.ceil(((tracks.length ? 8 : 5.2) * em) / square)) * square;
  const rows = frank ? Math.floor(height / square) - SENSOR_SQUARES * tracks.length : 0;
  const axesHeight = tracks.length ? rows * square : height;
  const pitch = Math.floor((rows - 2) / 3);
  const baselines = (frank ? AXES : []).map((_, axis) => (Math.ceil((rows - 2 * pitch) / 2) + axis * pitch) * square);
  const frames = Math.min(Math.floor((width - margin) / square), MOST_SQUARES) * SQUARE_FRAMES;
  const step = (MM_A_SECOND * mm) / SAMPLE_RATE;
  return { ...surface, mm, square, margin, baselines, axesHeight, lane: pitch * square, frames, step };
}

function rule({ width, height, px, mm, square }) {
  if (ruled === `${width} ${height} ${mm}`) return;
  ruled = `${width} ${height} ${mm}`;
  const { pen } = blank(byId("grid"));
  const thickness = Math.max(1, Math.floor(px));
  for (const [pitch, colour] of [[mm, FINE], [square, BOLD]]) {
    for (let x = 0; x < width; x += pitch) box(pen, x, 0, thickness, height, colour);
    for (let y = 0; y < height; y += pitch) box(pen, 0, y, width, thickness, colour);
  }
}

/** Each axis's name, direction and gain, and its pulse of 1 mV by 0.2 s. */
function labelAxes({ pen, px, em, font, mm, square, margin, baselines }, gains) {
  baselines.forEach((baseline, axis) => {
    const [left, right] = [margin - 2 * square + 0.5, margin - square + 0.5];
    const [low, high] = [baseline + 0.5, baseline - MM_A_MILLIVOLT * mm + 0.5];
    const pulse = [[left - 2 * mm, low], [left, low], [left, high], [right, high], [right, low], [right + 2 * mm, low]];
    stroke(pen, pulse, INK, 1.4 * px);
    pen.font = font(1.5, 700);
    write(pen, AXES[axis][0], 0.4 * em, baseline + 1.15 * em, INK);
    pen.font = font();
    write(pen, `+ ${AXES[axis][1]}`, 1.75 * em, baseline + 1.2 * em, INK);
    if (gains) write(pen, `gain ${gains[axis]}`, 1.75 * em, baseline + 2.3 * em, PENCIL);
    if (!axis) write(pen, "1 mV", (left + right) / 2, high - 0.8 * em, PENCIL, "center");
  });
}

function ink({ pen, px, height, mm, baselines, step }, trace, { row: { axis }, flag, from, to, joined }, left) {
  const points = [];
  for (let sample = from - (joined ? 1 : 0); sample < to; sample++) {
    const rise = trace.millivolts(sample, axis) * MM_A_MILLIVOLT * mm;
    points.push([left + (sample - from) * step, baselines[axis] + 0.5 - rise]);
  }
  stroke(pen, points, flag ? LOOKS[flag.name].ink : INK, (mm > 4 * px ? 1.6 : 1.3) * px);
  // A wave that leaves the paper gets an arrowhead, so that it does not pass for a smaller one.
  points.forEach(([x, y], index) => {
    const away = y < 0 ? -1 : y > height ? 1 : 0;
    const before = points[index - 1]?.[1] ?? 0;
    if (!away || before < 0 || before > height) return;
    const [tip, size] = [away < 0 ? 0 : height, 5 * px];
    fill(pen, [[x, tip], [x - size, tip - 2 * away * size], [x + size, tip - 2 * away * size]], RED);
  });
}

/** Seconds along the foot; beats, restarts and the log's entries along the top. */
function annotate(sheet, trace, entries, place, first, last) {
  const { pen, px, em, width, height } = sheet;
  for (let second = Math.ceil(first / SAMPLE_RATE); second * SAMPLE_RATE < last; second++) {
    const x = place(second);
    if (x === null) continue;
    box(pen, Math.round(x), height - 0.6 * em, px, 0.6 * em, PENCIL);
    if (second % 2 === 0 && x < width - 4 * em) write(pen, clock(second), x + 0.3 * em, height - 0.7 * em, PENCIL);
  }
  for (const x of trace.beats.map(place)) if (x !== null) box(pen, Math.round(x - px), 0, 2 * px, 0.6 * em, INK);
  const restarts = trace.restarts.map((time) => ({ time, kind: "restart", text: "New run" }));
  const shown = [...restarts, ...entries].filter(({ kind, time }) => kind !== "finding" && place(time) !== null);
  const colour = ({ kind }) => (["restart", "fault"].includes(kind) ? RED : BLUE);
  for (const entry of shown) box(pen, Math.round(place(entry.time)), 0, px, height, colour(entry));
  shown.forEach((entry, row) => {
    const text = headline(entry).replace(/^(.{31}).{2,}$/su, "$1…");
    tag(sheet, text, place(entry.time) + px, (1.5 + 1.4 * (row % 3)) * em, colour(entry));
  });
}
