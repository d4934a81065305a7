// A montage's channels: the recent extremes of each in a ring, and the scale at which it is drawn.

import { FRAME_RATE } from "./time.js";
import { FLAGS, RING_FRAMES } from "./trace.js";

export const FRAME_COLUMNS = 5;

const RING_COLUMNS = RING_FRAMES * FRAME_COLUMNS;
const UNITS = { uV: "µV", degC: "°C" };
const FILL = 0.8; // of its lane, at most, when a scale is chosen
const LEAST_FILL = 0.3;
const FOLLOWED_FRAMES = 2 * FRAME_RATE; // a fixed scale cannot widen, so it follows an electrode's drift
const [GAP] = FLAGS;
// Until a channel's filter has found its offset, there is nothing to draw.
const LANE_FLAGS = FLAGS.map((flag) => (flag.name === "settling" ? { ...flag, hidden: true } : flag));

/** The least of 1, 2, 5, 10 and so on that reaches `value`. */
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((digit) => digit * decade >= value) * decade;
}

class Track {
  #frames = new Float64Array(RING_FRAMES).fill(-1);
  #flags = new Uint8Array(RING_FRAMES);
  #steps = new Float64Array(2 * RING_COLUMNS);

  constructor(channel) {
    this.channel = channel;
    this.unit = UNITS[channel.unit] ?? channel.unit;
    /** The value of a large square. */
    this.scale = channel.scale;
    /** The value at the middle of the lane. An R wave needs more room above than below. */
    this.centre = channel.kind === "ecg" ? channel.scale : 0;
  }

  take({ first, flags, extremes, idle, reading }) {
    flags.forEach((bits, row) => {
      if (first + row < 0) return;
      const [slot, size] = [(first + row) % RING_FRAMES, 2 * FRAME_COLUMNS];
      this.#frames[slot] = first + row;
      this.#flags[slot] = bits;
      this.#steps.set(extremes.slice(row * size, (row + 1) * size), slot * size);
    });
    Object.assign(this, { idle, reading });
  }

  flag(frame) {
    const slot = frame % RING_FRAMES;
    if (this.#frames[slot] !== frame) return GAP;
    return this.#flags[slot] ? LANE_FLAGS.find(({ bit }) => this.#flags[slot] & bit) : undefined;
  }

  low(column) {
    return this.#steps[2 * (column % RING_COLUMNS)] * this.channel.step;
  }

  high(column) {
    return this.#steps[2 * (column % RING_COLUMNS) + 1] * this.channel.step;
  }

  /** Suit these frames to a lane so many squares deep. Nothing moves until they overflow it or look small. */
  fit(first, end, squares) {
    const { scale: fixed, centred, least } = this.channel;
    if (fixed && centred) return;
    const since = fixed ? Math.max(first, end - FOLLOWED_FRAMES) : first;
    let [low, high] = [Infinity, -Infinity];
    for (let frame = since; frame < end; frame++) {
      if (this.flag(frame)) continue;
      for (let column = frame * FRAME_COLUMNS; column < (frame + 1) * FRAME_COLUMNS; column++) {
        low = Math.min(low, this.low(column));
        high = Math.max(high, this.high(column));
      }
    }
    if (low > high) return;
    const [before, span] = [this.scale, Math.max(high - low, least)];
    const share = span / (before * squares);
    if (!fixed && (share > 0.95 || share < LEAST_FILL)) this.scale = roundUp(span / (FILL * squares));
    const reach = (this.scale * squares) / 2;
    if (this.scale !== before || low < this.centre - reach || high > this.centre + reach) {
      const grain = this.scale / 5;
      this.centre = Math.round((low + high) / 2 / grain) * grain;
    }
  }
}

export class Channels {
  /** Whether X, Y and Z are Frank's. */
  frank = true;
  tracks = [];
  /** The montage's own, or null for Frank's. */
  electrodes = null;
  #described;

  take({ montage, lanes }) {
    if (JSON.stringify(montage) !== this.#described) {
      this.#described = JSON.stringify(montage);
      this.frank = montage?.frank ?? true;
      this.tracks = montage?.channels.map((channel) => new Track(channel)) ?? [];
      const names = this.tracks.flatMap(({ channel }) => channel.electrodes);
      this.electrodes = this.frank ? null : [...new Set(names), "G"];
    }
    this.tracks.forEach((track, column) => track.take(lanes[column]));
  }

  /** The newest frame's flags, on the axes and then on the channels. */
  describeFlags(trace) {
    const flagged = (flag) => {
      const tracks = this.tracks.filter((track) => track.flag(trace.end - 1) === flag);
      return tracks.length > 3 ? `${tracks.length} channels` : tracks.map(({ channel }) => channel.name).join(", ");
    };
    const own = LANE_FLAGS.filter(flagged).map((flag) => `${flagged(flag)}: ${flag.name}`);
    return [this.frank && trace.describeFlags(), ...own].filter(Boolean).join(" · ");
  }
}
