// The parts of the page that a montage adds or takes away: its name, sensors' readings and EEG band powers.

import { byId, element, setText } from "./dom.js";

const [LEAST_POWER, DECADES] = [0.1, 5];
const BAND_NAMES = { intermediate: "interm.", very_fast: "very fast" };
const SOURCES = { device: "From the device", host: "Computed on this computer" };

let tracks = [];
let readings = [];
let rows = [];

/** While `stale`, no figure is shown. */
export function showMontage({ montage, bands, end }, channels, stale) {
  if (channels.tracks !== tracks) build(montage, bands, channels);
  for (const { track, value, unit, note } of readings) {
    const cause = stale ? "no current data" : track.reading ? "" : (track.flag(end - 1)?.name ?? "settling");
    setText(value, cause ? "–" : track.reading);
    setText(unit, cause ? "" : track.unit);
    setText(note, cause || (track.idle ? "The input is at 0 V, as it is with no sensor" : ""));
    value.classList.toggle("doubtful", Boolean(cause) || track.idle);
  }
  if (!bands) return;
  setText(byId("bands-source"), stale ? "" : `${SOURCES[bands.source]}, over ${Number(bands.seconds.toFixed(1))} s`);
  bands.powers.forEach((powers, at) => {
    const { track, cells, cause } = rows[at];
    const shown = stale ? null : powers;
    setText(cause, shown ? "" : stale ? "no current data" : (track.flag(end - 1)?.name ?? "waiting for a clean span"));
    cells.forEach((cell, band) => {
      const power = shown?.[band] ?? 0;
      setText(cell, shown ? power.toFixed(power < 10 ? 1 : 0) : "");
      const share = Math.log10(Math.max(power / LEAST_POWER, 1)) / DECADES;
      cell.style.setProperty("--share", `${Math.min(100 * share, 100)}%`);
    });
  });
}

function build(montage, bands, channels) {
  tracks = channels.tracks;
  const { frank } = channels;
  const ofKind = (kind) => tracks.filter(({ channel }) => channel.kind === kind);
  document.body.classList.toggle("montage", Boolean(montage));
  document.body.classList.toggle("own", !frank);
  document.body.style.setProperty("--lanes", tracks.length);
  setText(byId("leads"), !montage ? "Frank leads" : `${frank ? "Frank leads, montage" : "Montage"} ${montage.name}`);
  const names = [...(frank ? "XYZ" : []), ...tracks.map(({ channel }) => channel.name)];
  byId("strip").ariaLabel = montage ? names.join(", ") : "X, Y and Z";
  byId("paper").ariaLabel = `${byId("strip").ariaLabel} sweeping across ECG paper`;
  setText(byId("gain-label"), frank ? "Gain" : "Gain, 8-bit ECG only");
  byId("pulse").hidden = !frank && !ofKind("ecg").length;
  byId("contact").hidden = channels.electrodes?.length === 1;

  readings = tracks.filter(({ channel }) => channel.read).map(readingOf);
  byId("readings").replaceChildren(...readings.map(({ row }) => row));
  byId("sensors").hidden = !readings.length;

  const edges = Object.entries(bands?.edges ?? {});
  const heading = element("div", "heading");
  heading.append(
    element("span", "", "\nHz"),
    ...edges.map(([name, [low, high]]) => element("span", "", `${BAND_NAMES[name] ?? name}\n${low}–${high}`)),
  );
  rows = ofKind("eeg").map((track) => {
    const [row, cause, cells] = [element("div"), element("p"), edges.map(() => element("span", "power"))];
    row.append(element("b", "", track.channel.name), ...cells, cause);
    return { track, row, cells, cause };
  });
  byId("powers").replaceChildren(heading, ...rows.map(({ row }) => row));
  byId("bands").hidden = !bands;
  document.body.classList.toggle("crowded", !frank && document.querySelectorAll("#vitals > :not([hidden])").length > 2);
}

function readingOf(track) {
  const [row, value, unit, note] = [element("li"), element("span", "value"), element("span"), element("p")];
  row.append(element("b", "", track.channel.name), value, unit, note);
  return { track, row, value, unit, note };
}
