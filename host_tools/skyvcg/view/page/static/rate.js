// The heart rate's figures, or the reason that there are none.

import { byId, setText } from "./dom.js";

const BOUNDS = { "at most": ["≤", "bpm or less"], "at least": [">", "bpm: it reads low here"] };
const ALARMS = { slow: "Slow", fast: "Fast", pause: "Pause" };

export function showRate({ bpm, bound, exact, cause, alarms }) {
  const [sign, unit] = BOUNDS[bound] ?? ["", "bpm, five-beat synthesizer"];
  setText(byId("rate"), cause ? "" : `${sign}${bpm}`);
  byId("rate").classList.toggle("bounded", Boolean(bound));
  setText(byId("rate-unit"), cause ? "" : unit);
  setText(byId("exact"), cause ? "" : (exact?.bpm.toFixed(1) ?? "–"));
  const over = exact ? `, ${exact.intervals} beat${exact.intervals > 1 ? "s" : ""}` : "";
  setText(byId("exact-unit"), cause ? "" : `exact${over}`);
  setText(byId("cause"), cause ?? "");
  setText(byId("alarms"), alarms.length ? `Alarm: ${alarms.map((name) => ALARMS[name]).join(", ")}` : "");
}
