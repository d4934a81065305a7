// Choosing the beats that the loops may show.

import { FRAME_RATE, FRAME_SAMPLES, SAMPLE_RATE, sampleAt } from "./time.js";

const RECENT_SECONDS = 3;
const MOST_BEATS = 3;
const MOST_FAST_SAMPLES = 48; // on each side of the R wave
const LULL_SAMPLES = 8; // a notch in a QRS is shorter
const FAST_SHARE = 0.17;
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
  const [from, to] = fastPart(centred, r);
  // Elsewhere the point moves less than a code a sample, and a mean of five takes the steps out.
  const drawn = centred.map((point, at) => (at >= from && at <= to ? point : mean(around(centred, at))));
  return { peak, points: drawn, qrs: drawn.slice(from, to + 1) };
}

const around = (points, at) => points.slice(Math.max(0, at - 2), at + 3);
const mean = (points) => AXES.map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

/** The first and last points of the quick movement round the R wave, however wide the QRS is. */
function fastPart(points, r) {
  const speeds = points.map((_, at) => {
    const near = around(points, at);
    return Math.hypot(...AXES.map((axis) => near.at(-1)[axis] - near[0][axis]));
  });
  const least = FAST_SHARE * Math.max(...speeds.slice(r - 2 * LULL_SAMPLES, r + 2 * LULL_SAMPLES));
  return [-1, 1].map((way) => {
    let reach = LULL_SAMPLES;
    for (let step = reach; step <= Math.min(reach + LULL_SAMPLES, MOST_FAST_SAMPLES); step++) {
      if (speeds[r + way * step] > least) reach = step;
    }
    return r + way * reach;
  });
}

/** The mean of the stillest 19 ms. */
function restingLevel(points) {
  let best = { spread: Infinity };
  for (let at = 0; at + LEVEL_SAMPLES <= points.length; at++) {
    const columns = AXES.map((axis) => points.slice(at, at + LEVEL_SAMPLES).map((point) => point[axis]));
    const spread = columns.reduce((sum, column) => sum + Math.max(...column) - Math.min(...column), 0);
    if (spread <= best.spread) best = { spread, level: mean(points.slice(at, at + LEVEL_SAMPLES)) };
  }
  return best.level;
}
