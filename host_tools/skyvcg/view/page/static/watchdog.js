// A script that has stopped cannot blank its own figures. So the browser covers the page unless it is put off.

import { byId } from "./dom.js";

let covering;

export function coverIn(seconds) {
  covering?.cancel();
  covering = byId("cover").animate({ opacity: [0, 1] }, { delay: 1000 * seconds, duration: 50, fill: "forwards" });
}
