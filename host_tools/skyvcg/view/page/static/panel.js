// The front panel and the notes box. A switch shows what the device reports, never what was clicked.

import { byId } from "./dom.js";
import { request, tell } from "./link.js";

const controls = [...document.querySelectorAll("[data-switch]")];
const parts = byId("panel").querySelectorAll("button, select, input");
const note = byId("note");
const editing = new Set();
let reported = {};

/** `situation` is absent when nothing is listening. A mark needs no device, since the recording keeps it. */
export function showPanel(device, situation) {
  const usable = Boolean(device) && situation?.link === "connected";
  const writable = Boolean(situation?.file);
  reported = usable ? device.switches : {};
  controls.forEach(showSwitch);
  if (device) hideIdle(device);
  byId("panel").hidden = false;
  for (const part of parts) part.disabled = !usable && !(part.id === "mark" && writable);
  note.disabled = byId("add-note").disabled = !writable;
  note.placeholder = writable ? "Add a note" : "Notes need a recording";
}

/** A group goes when the montage has no use for any of its switches. */
function hideIdle({ idle, axes }) {
  const isIdle = (control) => idle.includes(control.dataset.switch);
  for (const control of controls) {
    const group = control.closest(".control");
    (control.closest("label") ?? control).hidden = isIdle(control);
    group.hidden = [...group.querySelectorAll("[data-switch]")].every(isIdle);
    if (control.dataset.switch === "source_axis") for (const key of control.children) key.hidden = key.value >= axes;
  }
}

function showSwitch(control) {
  const position = reported[control.dataset.switch];
  if (control.matches(".keys")) {
    for (const key of control.children) key.ariaPressed = Number(key.value) === position;
  } else if (!editing.has(control)) {
    const text = String(position == null ? "" : position / (control.dataset.scale ?? 1));
    if (control.value !== text) control.value = text;
  }
}

function move(control) {
  const value = Math.round(control.value * (control.dataset.scale ?? 1));
  if (control.checkValidity()) request({ send: control.dataset.switch, value });
  else tell(`${control.ariaLabel}: choose ${control.min} to ${control.max}, in steps of ${control.step || 1}.`);
  settle(control);
}

function settle(control) {
  editing.delete(control);
  showSwitch(control);
}

for (const control of controls) {
  if (control.dataset.switch.startsWith("gain")) {
    control.append(...["auto", 1, 2, 3, 4, 5, 6].map((text, position) => new Option(text, position)));
  }
  if (control.matches(".keys")) {
    for (const key of control.children) {
      key.addEventListener("click", () => request({ send: control.dataset.switch, value: Number(key.value) }));
    }
  } else {
    control.addEventListener("input", () => editing.add(control));
    control.addEventListener("change", () => move(control));
    control.addEventListener("blur", () => settle(control));
  }
}

byId("mark").addEventListener("click", () => request({ send: "mark" }));
byId("save").addEventListener("click", () => request({ send: "save" }));

async function addNote() {
  const text = note.value;
  if (!text.trim()) return;
  note.value = "";
  if (!(await request({ write: text }))) note.value ||= text;
}

byId("add-note").addEventListener("click", addNote);
note.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && !event.isComposing) addNote();
});
