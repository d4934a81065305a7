// The step of the protocol that is under way.

import { byId, element, setText } from "./dom.js";
import { request } from "./link.js";
import { clock } from "./time.js";

let shownPrompt;

/** `prompt` numbers the question, so that an answer cannot land on a later one. */
export function showGuide(guide, prompt) {
  byId("guide").hidden = !guide;
  if (!guide) return;
  byId("guide").classList.toggle("asking", guide.choices.length > 0);
  setText(byId("guide-protocol"), guide.protocol);
  setText(byId("guide-step"), `Step ${guide.step} of ${guide.steps}`);
  setText(byId("guide-title"), guide.title);
  setText(byId("guide-instruction"), guide.instruction);
  setText(byId("guide-countdown"), guide.seconds_left === null ? "" : clock(Math.ceil(guide.seconds_left)));
  if (prompt === shownPrompt) return;
  shownPrompt = prompt;
  byId("guide-choices").replaceChildren(...guide.choices.map((choice, index) => offer(choice, index, prompt)));
}

function offer(choice, index, prompt) {
  const overriding = choice === "override";
  const button = element("button", index || overriding ? "" : "main", choice);
  const reason = Object.assign(element("input"), {
    placeholder: "Reason to override",
    ariaLabel: "Reason to override",
    maxLength: 300,
  });
  button.addEventListener("click", (event) => {
    if (event.detail > 1) return; // a double click's second half may land on the next question
    request({ answer: choice, reason: reason.value, prompt });
    if (overriding && !reason.value.trim()) reason.focus();
  });
  if (!overriding) return button;
  reason.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && !event.isComposing) button.click();
  });
  const pair = element("span");
  pair.append(reason, button);
  return pair;
}
