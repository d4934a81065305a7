// A replay's clock, and the ways to move it.

import { box, colours, fill } from "./canvas.js";
import { byId, setText } from "./dom.js";
import { FRAME_RATE, clock } from "./time.js";
import { drawTrend } from "./trend.js";

const AFTER_ENTRY_SECONDS = 2; // so that the paper shows both sides of it

const bar = byId("seek");

export class Transport {
  playing = true;
  speed = 1;
  entries = [];
  #outline;
  #plot;
  #drawn;
  #changed;

  /** `outline` is the whole file's trend. `changed` is called after each seek. */
  constructor(outline, changed) {
    this.#outline = outline;
    this.#changed = changed;
    this.seconds = outline.start;
    Object.assign(bar, { ariaValueMin: outline.start, ariaValueMax: outline.end });
    byId("play").addEventListener("click", () => this.#toggle());
    byId("speed").value = "1";
    byId("speed").addEventListener("change", (event) => (this.speed = Number(event.target.value)));
    bar.addEventListener("pointerdown", (event) => {
      bar.setPointerCapture(event.pointerId);
      this.#point(event);
    });
    bar.addEventListener("pointermove", (event) => bar.hasPointerCapture(event.pointerId) && this.#point(event));
    document.addEventListener("keydown", (event) => this.#press(event));
  }

  get frame() {
    return Math.min(Math.floor(this.seconds * FRAME_RATE + 1e-6), Math.round(this.#outline.end * FRAME_RATE) - 1);
  }

  advance(elapsed) {
    if (this.playing) this.seconds = Math.min(this.seconds + elapsed * this.speed, this.#outline.end);
    if (this.seconds >= this.#outline.end) this.playing = false;
  }

  seek(seconds) {
    this.seconds = Math.min(Math.max(seconds, this.#outline.start), this.#outline.end);
    this.#changed();
  }

  visit(time) {
    this.seek(time + AFTER_ENTRY_SECONDS);
  }

  /** `seconds` is the moment that the rest of the page shows. */
  show(seconds) {
    this.#drawBar();
    setText(byId("play"), this.playing ? "Pause" : "Play");
    setText(byId("position"), `${clock(seconds)} / ${clock(this.#outline.end)}`);
    Object.assign(bar, { ariaValueNow: Math.floor(seconds), ariaValueText: clock(seconds) });
  }

  #drawBar() {
    const { clientWidth, clientHeight } = bar.parentElement;
    const looks = () => [clientWidth, clientHeight, devicePixelRatio, Math.round(this.#plot?.x(this.seconds))].join();
    if (looks() === this.#drawn) return;
    this.#plot = drawTrend(bar, this.#outline, this.#outline.end, this.entries);
    this.#drawn = looks();
    const { pen, x, height, px, em } = this.#plot;
    const at = Math.round(x(this.seconds));
    box(pen, at - px, 0, 2 * px, height, colours.text);
    fill(pen, [[at - 0.5 * em, 0], [at + 0.5 * em, 0], [at, 0.7 * em]], colours.text);
  }

  #toggle() {
    if (this.seconds >= this.#outline.end) this.seek(this.#outline.start);
    this.playing = !this.playing;
    this.#changed();
  }

  #point(event) {
    const { left, right, px } = this.#plot;
    const { start, end } = this.#outline;
    this.seek(start + ((end - start) * (event.offsetX * px - left)) / (right - left));
  }

  #press(event) {
    const taken = event.target.matches("select") || (event.key === " " && event.target.matches("button"));
    const shortcut = event.metaKey || event.ctrlKey !== event.altKey; // both at once is AltGr, which types [ and ]
    if (event.defaultPrevented || taken || shortcut) return;
    const { start, end } = this.#outline;
    const stride = event.shiftKey ? 60 : 5;
    const stops = this.entries.map(({ time }) => time + AFTER_ENTRY_SECONDS);
    const slack = this.playing ? this.speed : 0.01; // or a playing replay could never get back past an entry
    const targets = {
      "ArrowLeft": this.seconds - stride,
      "ArrowRight": this.seconds + stride,
      "PageUp": this.seconds + (end - start) / 10,
      "PageDown": this.seconds - (end - start) / 10,
      "Home": start,
      "End": end,
      "[": stops.findLast((time) => time < this.seconds - slack) ?? start,
      "]": stops.find((time) => time > this.seconds + 0.01) ?? this.seconds,
    };
    if (event.key === " ") this.#toggle();
    else if (event.key in targets) this.seek(targets[event.key]);
    else return;
    event.preventDefault();
  }
}
