// Each electrode's contact, in words and for Frank's on a torso, with its impedance when last checked.

import { byId, element, setText } from "./dom.js";
import { clock } from "./time.js";

// Frank's name, Skylab's, the place on the drawing, and the way from there to Skylab's name.
const SITES = [
  ["A", "LA", 128, 74, 8, 18], ["C", "LC", 104, 74, 0, 18], ["E", "F", 80, 74, 0, 18], ["F", "LS", 226, 116, 0, 17],
  ["H", "N", 240, 14, 28, -2], ["I", "RA", 34, 74, -8, 18], ["M", "B", 240, 74, 20, 0], ["G", "RS", 254, 116, 0, 17],
];
const WORDS = { off: "OFF", railed: "RAILED", suspect: "CHECK", unsensed: "not sensed" };

function shape(tag, attributes, text = "") {
  const node = document.createElementNS(byId("torso").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function listed(name, label) {
  const [row, state, ohms] = [element("li"), element("span", "state"), element("span", "ohms")];
  row.append(element("span", "", label), state, ohms);
  return { name, row, state, ohms };
}

const franks = SITES.map(([frank, skylab, x, y, dx, dy]) => {
  const disc = shape("g", { transform: `translate(${x} ${y})` });
  disc.append(
    shape("rect", { x: -9, y: -9, width: 18, height: 18, rx: 9 }),
    shape("text", { class: "frank" }, frank),
    shape("text", { class: "skylab", x: dx, y: dy }, `(${skylab})`),
  );
  byId("torso").append(disc);
  return { ...listed(frank, `${frank} (${skylab})`), disc };
});

let electrodes;
let listedNames;

function list(names) {
  listedNames = names;
  electrodes = names?.map((name) => listed(name, name)) ?? franks;
  byId("electrodes").replaceChildren(...electrodes.map(({ row }) => row));
}
list(null);

/** `entries` are the log's so far. `names` are the montage's own electrodes, or null for Frank's. */
export function showContact({ states, summary, trouble }, entries, names) {
  if (names !== listedNames) list(names);
  for (const { name, disc, row, state, ohms } of electrodes) {
    const now = states[name] ?? "unknown";
    if (row.className !== now) for (const node of [disc, row]) node?.setAttribute("class", now);
    setText(state, WORDS[now] ?? now);
    const check = entries.findLast(({ electrode }) => electrode === name);
    setText(ohms, check ? `${check.failed ? "✕ " : ""}${check.reading.replace(" ± ", "±")}` : "");
    ohms.classList.toggle("failed", Boolean(check?.failed));
    ohms.title = check ? `At ${clock(check.time)}. ${check.text}` : "";
  }
  const checked = electrodes.some(({ ohms }) => ohms.textContent);
  const key = [!names && "Frank (Skylab)", checked && "kΩ when last checked"];
  setText(byId("contact-key"), key.filter(Boolean).join(", "));
  setText(byId("contact-summary"), summary);
  byId("contact").classList.toggle("trouble", trouble);
}
