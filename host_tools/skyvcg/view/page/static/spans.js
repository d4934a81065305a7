// The paper's colours, and how a span that has a flag is shaded and named.
// A row of the paper has a `baseline`, a `depth`, a `flag(frame)`, and an `axis` if it is one of Frank's.

import { box, hatch, write } from "./canvas.js";
import { FRAME_SAMPLES, SAMPLE_RATE } from "./time.js";

export const [PAPER, FINE, BOLD, INK, PENCIL, BLUE, RED] =
  ["#fdf8f1", "#f5e2da", "#e6b3a8", "#16202c", "#6a625c", "#1d56b0", "#b8321c"];
export const LOOKS = {
  "gap": { ink: "#4c535a", wash: "#e2e3e3e6" },
  "calibration": { ink: BLUE, wash: "#3f7fe01c" },
  "electrode off": { ink: RED, wash: "#fbdcd3d9" },
  "out of range": { ink: RED, wash: "#fbdcd3d9" },
  "clamped": { ink: "#875a00", wash: "#f9e9c2d9" },
  "clipped": { ink: RED, wash: "#f0503033" },
  "settling": { ink: "#6b7279", wash: "#70787f1f" },
};

/** Runs of samples that share a flag, broken where the pen goes back to the left. */
export function findSpans(row, first, last, lap) {
  const spans = [];
  for (let from = first; from < last; from += FRAME_SAMPLES) {
    const flag = row.flag(from / FRAME_SAMPLES);
    const to = Math.min(from + FRAME_SAMPLES, last);
    const before = spans.at(-1);
    if (before && before.flag === flag && from % lap) before.to = to;
    else spans.push({ row, flag, from, to, joined: before && !before.flag?.hidden && from % lap > 0 });
  }
  return spans;
}

/** Frank's three axes share their gaps. */
export function shade({ pen, px, axesHeight, step }, { row, flag, from, to }, left) {
  const { ink: colour, wash } = LOOKS[flag.name];
  if (flag.name === "gap" && row.axis) return;
  const shared = flag.name === "gap" && row.axis === 0;
  const [top, depth] = shared ? [0, axesHeight] : [row.baseline - row.depth / 2 + px, row.depth - 2 * px];
  box(pen, left, top, (to - from) * step, depth, wash);
  if (flag.hidden) hatch(pen, left, top, (to - from) * step, depth, `${colour}40`, px);
}

/** Clipping and gaps can be brief and many, so they are named beneath the line, at most once in two seconds. */
export function nameSpans(sheet, spans, x) {
  const { pen, em, step } = sheet;
  const named = new Map();
  for (const { row, flag, from, to } of spans) {
    if (!flag || (flag.name === "gap" && [0, 2].includes(row.axis))) continue;
    const width = (to - from) * step;
    const fits = pen.measureText(flag.name).width + 1.5 * em < width;
    if (!fits && (!["clipped", "gap"].includes(flag.name) || from - named.get(row) < 2 * SAMPLE_RATE)) continue;
    named.set(row, from);
    const y = fits && flag.hidden ? row.baseline : row.baseline + row.depth / 2 - em;
    tag(sheet, flag.name, x(from) + width / 2, y, LOOKS[flag.name].ink, "center");
  }
}

export function tag({ pen, em, font, width: sheetWidth }, text, x, y, colour, align) {
  pen.font = font(1, 700);
  const width = pen.measureText(text).width + 0.7 * em;
  const left = Math.min(align === "center" ? x - width / 2 : x, sheetWidth - width);
  box(pen, left, y - 0.7 * em, width, 1.4 * em, PAPER);
  write(pen, text, left + 0.35 * em, y + 0.05 * em, colour);
  pen.font = font();
}
