// The log of marks, notes, phases, findings and faults.

import { byId, element } from "./dom.js";
import { clock } from "./time.js";

const MOST_ROWS = 500;

const list = byId("entries");
let shown = {};
let height = 0;

const atFoot = () => list.scrollTop + height > list.scrollHeight - 30;

new ResizeObserver(() => {
  if (!shown.seek && atFoot()) list.scrollTop = list.scrollHeight;
  height = list.clientHeight;
}).observe(list);

export function headline({ kind, text }) {
  if (kind === "mark") return text === "button" ? "Mark, by the button" : `Mark ${text}`;
  if (kind === "phase") return text || "End of the phase";
  return text;
}

/** The first `passed` entries lie behind. In a replay, `seek` makes each time a button. */
export function showJournal(entries, passed, seek) {
  if (shown.entries === entries && shown.passed === passed) return;
  const first = Math.max(0, Math.min(Math.floor(passed / 250) * 250 - 125, entries.length - MOST_ROWS));
  const following = seek || !list.firstChild || atFoot();
  if (shown.entries !== entries || shown.first !== first) {
    list.replaceChildren(...entries.slice(first, first + MOST_ROWS).map((entry) => row(entry, seek)));
  }
  shown = { entries, passed, first, seek };
  [...list.children].forEach((child, index) => child.classList.toggle("ahead", first + index >= passed));
  const latest = list.children[Math.max(0, passed - first - 1)];
  if (latest && following) {
    const below = latest.getBoundingClientRect().bottom - list.getBoundingClientRect().bottom;
    list.scrollTop += below + (seek ? list.clientHeight / 3 : 0);
  }
}

function row(entry, seek) {
  const time = element(seek ? "button" : "time", "", clock(entry.time));
  if (seek) time.addEventListener("click", () => seek(entry.time));
  const item = element("li", entry.failed ? "failed" : entry.kind);
  item.append(time, element("span", "", headline(entry)));
  return item;
}
