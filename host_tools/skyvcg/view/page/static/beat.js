// Choosing the beats that the loops may show.

import { FRAME_RATE, FRAME_SAMPLES, SAMPLE_RATE, sampleAt } from "./time.js";

const RECENT_SECONDS = 3;
const MOST_BEATS = 3;
const QRS_SAMPLES = 20; // drawn bright on each side of the R wave
const LEVEL_SAMPLES = 6;
const AXES = [0, 1, 2];

/** The last few whole beats that have no flag on any axis, newest first, or else why there is none. */
export function soundBeats(trace, head) {
  const now = head / FRAME_RATE;
  const newest = Math.ceil(head) - 1;
  const standing = newest >= trace.start && firstFlag(trace, newest, newest);
  if (standing && standing.name !== "clipped") return { beats: [], cause: standing.name };
  const beats = [];
  let cause;
  for (let index = trace.beats.length - 1; index >= 0 && beats.length < MOST_BEATS; index--) {
    const time = trace.beats[index];
    if (now - time > RECENT_SECONDS) break;
    const interval = index ? time - trace.beats[index - 1] : Infinity;
    const first = sampleAt(time - Math.min(0.25, Math.max(0.13, 0.35 * interval)));
    const last = sampleAt(time + Math.min(0.5, Math.max(0.1, 0.65 * interval)));
    if (last >= head * FRAME_SAMPLES || first < trace.start * FRAME_SAMPLES) continue;
    if (trace.restarts.some((restart) => sampleAt(restart) > first && sampleAt(restart) <= last)) continue;
    const flag = firstFlag(trace, Math.floor(first / FRAME_SAMPLES), Math.floor(last / FRAME_SAMPLES));
    if (flag) cause ??= flag.name;
    else beats.push(cut(trace, first, sampleAt(time), last));
  }
  return { beats, cause: beats.length ? undefined : (cause ?? "no recent beat") };
}

function firstFlag(trace, first, last) {
  for (let frame = first; frame <= last; frame++) {
    for (const axis of AXES) if (trace.flag(frame, axis)) return trace.flag(frame, axis);
  }
  return undefined;
}

/** Points in mV from the resting level before the QRS, which takes out baseline wander. */
function cut(trace, first, peak, last) {
  const points = [];
  for (let sample = first; sample <= last; sample++) points.push(AXES.map((axis) => trace.millivolts(sample, axis)));
  const r = peak - first;
  const origin = restingLevel(points.slice(Math.max(0, r - 0.125 * SAMPLE_RATE), r - 0.0375 * SAMPLE_RATE));
  const centred = points.map((point) => point.map((value, axis) => value - origin[axis]));
  return { peak, points: centred, qrs: centred.slice(r - QRS_SAMPLES, r + QRS_SAMPLES + 1), after: centred.slice(r + QRS_SAMPLES) };
}

/** The mean of the stillest 19 ms. */
function restingLevel(points) {
  let best = { spread: Infinity };
  for (let at = 0; at + LEVEL_SAMPLES <= points.length; at++) {
    const columns = AXES.map((axis) => points.slice(at, at + LEVEL_SAMPLES).map((point) => point[axis]));
    const spread = columns.reduce((sum, column) => sum + Math.max(...column) - Math.min(...column), 0);
    const level = columns.map((column) => column.reduce((sum, value) => sum + value) / LEVEL_SAMPLES);
    if (spread <= best.spread) best = { spread, level };
  }
  return best.level;
}
