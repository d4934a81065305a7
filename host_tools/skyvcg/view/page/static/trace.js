// The recent samples, in a ring.

import { FRAME_SAMPLES } from "./time.js";

export const RING_FRAMES = 2048;
const FRAME_VALUES = 3 * FRAME_SAMPLES;

/** The bits of skyvcg.Flag, worst first. A span that is `hidden` holds no signal, and gets no line. */
export const FLAGS = [
  { bit: 1, name: "gap", hidden: true },
  { bit: 2, name: "calibration" },
  { bit: 128, name: "electrode off", hidden: true },
  { bit: 64, name: "out of range", hidden: true },
  { bit: 16, name: "clamped", hidden: true },
  { bit: 8, name: "clipped" },
  { bit: 32, name: "settling" },
];
const [GAP] = FLAGS;

export class Trace {
  start = 0;
  end = 0;
  beats = [];
  restarts = [];
  #frames = new Float64Array(RING_FRAMES).fill(-1);
  #microvolts = new Int16Array(RING_FRAMES * FRAME_VALUES);
  #flags = new Uint8Array(RING_FRAMES * 3);

  take({ start, end, trace: { frames, microvolts, flags, beats, restarts } }) {
    frames.forEach((frame, row) => {
      const slot = frame % RING_FRAMES;
      this.#frames[slot] = frame;
      this.#microvolts.set(microvolts.slice(row * FRAME_VALUES, (row + 1) * FRAME_VALUES), slot * FRAME_VALUES);
      this.#flags.set(flags.slice(row * 3, (row + 1) * 3), slot * 3);
    });
    Object.assign(this, { start, end, beats, restarts });
  }

  /** The worst of FLAGS on an axis in a frame, or undefined if it is sound. */
  flag(frame, axis) {
    const slot = frame % RING_FRAMES;
    if (this.#frames[slot] !== frame) return GAP;
    const bits = this.#flags[slot * 3 + axis];
    return bits ? FLAGS.find(({ bit }) => bits & bit) : undefined;
  }

  /** The newest frame's flags, as in "X, Z: clamped". */
  describeFlags() {
    const flagged = (flag) => [..."XYZ"].filter((_, axis) => this.flag(this.end - 1, axis) === flag).join(", ");
    return FLAGS.filter(flagged).map((flag) => `${flagged(flag)}: ${flag.name}`).join(" · ");
  }

  millivolts(sample, axis) {
    return this.#microvolts[(sample % (RING_FRAMES * FRAME_SAMPLES)) * 3 + axis] / 1000;
  }
}
