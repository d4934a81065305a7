// Asks for the state, decides whether it is still current, and hands each part to its display.

import { soundBeats } from "./beat.js";
import { Channels } from "./channels.js";
import { byId, setText } from "./dom.js";
import { showGuide } from "./guide.js";
import { showJournal } from "./journal.js";
import { ask, stopwatch } from "./link.js";
import { showMontage } from "./montage.js";
import { showPanel } from "./panel.js";
import { drawPaper } from "./paper.js";
import { drawPlanes, fitCube } from "./planes.js";
import { showRate } from "./rate.js";
import { drawSpace } from "./space.js";
import { showStatus } from "./status.js";
import { FRAME_RATE } from "./time.js";
import { showContact } from "./torso.js";
import { Trace } from "./trace.js";
import { Transport } from "./transport.js";
import { drawTrend } from "./trend.js";
import { coverIn } from "./watchdog.js";

const STALE_SECONDS = 1.5;
const COVER_SECONDS = 2;
const ASK_MS = 100;
const RETRY_MS = 1000;
const DRAW_MS = 30;
const PEN_LAG_FRAMES = 6; // the pen trails the newest frame, so that it moves evenly between answers
const LEAST_TREND_SECONDS = 120;
const NO_CONTACT = { states: {}, summary: "Contact unknown: no recent status", trouble: false };

const trace = new Trace();
const channels = new Channels();
let state = null;
let sinceAsked; // for that state
let journal = { count: -1, entries: [] };
let trend = null;
let transport = null;
let head = 0;
let cube = { centre: [0, 0, 0], reach: 1 };
let drawn = {};
let askNow = () => {};

async function follow() {
  let sinceTrend = () => Infinity;
  let sought = false;
  while (state?.situation?.link !== "ended") {
    const woken = new Promise((resolve) => (askNow = () => resolve((sought = true))));
    const [jumped, at] = [sought, transport?.frame ?? 0];
    const have = transport && at + 1 < trace.end ? 0 : trace.end;
    const wanted = !state ? 2 : Number(jumped || sinceTrend() * (transport?.speed ?? 1) > 1);
    const asked = stopwatch();
    sought = false;
    const answer = document.hidden ? null : await ask({ have, at, journal: journal.count, trend: wanted });
    if (answer) {
      if (answer.trend) sinceTrend = asked;
      take(answer, asked, jumped);
    }
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, answer ? ASK_MS : RETRY_MS))]);
  }
}

function take(answer, asked, jumped) {
  [state, sinceAsked] = [answer, asked];
  trace.take(state);
  channels.take(state);
  journal = state.journal ?? journal;
  trend = state.trend ?? trend;
  if (state.outline) transport = new Transport(state.outline, () => askNow());
  if (transport) transport.entries = journal.entries;
  if (jumped || head > trace.end) head = trace.end;
  showAll();
}

/** The age counts from when the question was sent, so a slow answer is old when it comes. */
function freshness() {
  const age = state.age === null ? null : state.age + sinceAsked();
  const reachable = sinceAsked() < STALE_SECONDS;
  const link = state.situation?.link;
  let staleness = "";
  if (link === "ended") staleness = "Ended";
  else if (document.hidden) staleness = "Page was hidden";
  else if (!reachable) staleness = "No answer from skyvcg";
  else if (link === "lost") staleness = "Device lost";
  else if (link === "checking") staleness = "Stopped for a check";
  else if (age === null || age > STALE_SECONDS) {
    staleness = state.device?.stopped ? "Device stopped" : age === null ? "Waiting for data" : "No data";
  }
  return { reachable, staleness, age };
}

function showAll() {
  if (!state) return;
  const now = freshness();
  const { reachable, staleness } = now;
  const { situation, device } = state;
  const seconds = state.end / FRAME_RATE;
  const ending = !transport || state.end === state.replay.end;
  const past = ending ? journal.entries : journal.entries.filter(({ time }) => time <= seconds);
  const open = reachable && situation && situation.link !== "ended";
  coverIn(COVER_SECONDS - (staleness ? 0 : now.age));
  showStatus(state, now, transport?.playing);
  showMontage(state, channels, Boolean(staleness));
  showRate(staleness ? { cause: staleness, alarms: [] } : state.rate);
  showContact(staleness ? NO_CONTACT : state.contact, past, channels.electrodes);
  showJournal(journal.entries, past.length, transport && ((time) => transport.visit(time)));
  showGuide(open && situation.guide, state.prompt);
  showPanel(device, open ? situation : null);
  setText(byId("flags"), staleness ? "" : channels.describeFlags(trace));
  transport?.show(ending ? seconds : (state.end - 1) / FRAME_RATE);
  draw();
}

/** Each canvas is drawn again only when what it shows has changed. */
function draw() {
  const { staleness } = freshness();
  const looping = channels.frank && !staleness;
  const { beats, cause } = looping ? soundBeats(trace, head) : { beats: [], cause: "no current data" };
  const loops = beats.map(({ peak }) => peak).join();
  if (drawn.head !== head || drawn.journal !== journal || drawn.tracks !== channels.tracks) {
    drawPaper(trace, channels, head, state.gains, journal.entries);
  }
  if (channels.frank && drawn.loops !== loops) {
    cube = fitCube(cube, beats);
    drawPlanes(cube, beats);
    drawSpace(cube, beats);
  }
  if (drawn.trend !== trend || drawn.journal !== journal) {
    drawTrend(byId("trend"), trend, Math.max(trend.end, trend.start + LEAST_TREND_SECONDS), journal.entries);
  }
  setText(byId("no-loop"), cause ? `No loop: ${cause}` : "");
  drawn = { head, journal, loops, trend, tracks: channels.tracks };
}

function movePen(elapsed) {
  const speed = transport ? transport.playing * transport.speed : 1;
  const behind = trace.end - PEN_LAG_FRAMES * speed - head;
  if (!speed || speed > 2 || behind > FRAME_RATE / 2) head = trace.end;
  else head = Math.min(head + elapsed * FRAME_RATE * speed * Math.max(0.3, 1 + behind / (12 * speed)), trace.end);
}

let lastTick = 0;
function tick(time) {
  requestAnimationFrame(tick);
  if (!state || time - lastTick < DRAW_MS) return;
  const elapsed = Math.min((time - lastTick) / 1000, 0.5);
  lastTick = time;
  if (!freshness().staleness) transport?.advance(elapsed);
  movePen(elapsed);
  if (sinceAsked() > (3 * ASK_MS) / 1000) showAll(); // no answer is coming to do it
  else draw();
}

const resizing = new ResizeObserver(() => {
  drawn = {};
  showAll();
});
for (const screen of document.querySelectorAll(".screen")) resizing.observe(screen);
window.addEventListener("resize", () => (drawn = {}));
document.addEventListener("visibilitychange", () => {
  showAll();
  askNow();
});
requestAnimationFrame(tick);
follow();
