// The first page, which starts from what the user wants to know.

import { commandBox, curlCommand } from "../curl.js";
import { code, el, folded, hint } from "../dom.js";
import { QUESTIONS } from "../questions.js";

const EXAMPLE = {
  name: "first",
  alpha: 0.25,
  score: { type: "absolute", target: "actual", prediction: "predicted" },
  data: { actual: [3, 5, 4, 9, 6, 2, 8, 7], predicted: [4, 5, 6, 6, 5, 3, 7, 9] },
};

function card([id, { title, gives, needs }]) {
  const href = id === "audit" ? "#audit" : `#new=${id}`;
  return el("a", { class: "panel question", href }, el("h2", {}, title), el("p", {}, gives), hint(needs));
}

export function welcome(hasCalibrations) {
  return el(
    "div",
    { id: "welcome", class: "column" },
    el("h1", {}, "What do you want to know?"),
    el("div", { class: "questions" }, Object.entries(QUESTIONS).map(card)),
    hint(
      "tiltproof measures your model’s past errors, and saves them as a calibration. ",
      hasCalibrations
        ? "To go on with one, choose it from the list."
        : ["To explore an example first, start the service with ", code("tiltproof serve --demo"), "."],
    ),
    folded("Start from a program", commandBox(curlCommand("calibrate", EXAMPLE))),
  );
}
