// A new calibration's name and level, and the button that makes it.

import { choice, tick } from "../choices.js";
import { controls, el, field, fill, panel } from "../dom.js";
import { level, plural } from "../format.js";

const NAME = /^([\p{L}\p{N}_][\p{L}\p{N}_ .-]*)?$/u;
const BAD_NAME = "Use letters, digits, spaces, dots, hyphens and underscores, with a letter or digit first.";
const BAD_ALPHA = "Alpha is the share of outcomes that may be missed: above 0 and below 1, such as 0.1.";
const IN_USE = "A name that is in use gets a new version.";

export function finishPanel(onalpha) {
  const name = choice(el("input", { maxlength: 100, oninput: check }));
  const alpha = el("input", { type: "number", value: 0.1, step: "any", oninput: check, onchange: onalpha });
  const alphaField = field("Alpha", alpha);
  const skip = tick("Skip invalid rows");
  const start = el("button", { class: "primary", disabled: true }, "Calibrate");
  const progress = el("div");
  const fields = controls(field("Name", name.input), alphaField, skip.node, start);
  const node = panel("finish", "Name and level", "", fields, progress);
  const purpose = node.querySelector(".hint");
  const usable = () => alpha.valueAsNumber > 0 && alpha.valueAsNumber < 1;

  function check() {
    name.input.setCustomValidity(NAME.test(name.read().trim()) ? "" : BAD_NAME);
    alpha.setCustomValidity(usable() ? "" : BAD_ALPHA);
    const meaning = usable() && `With this alpha, the sets hold ${level(1 - alpha.valueAsNumber)} of outcomes.`;
    const what = alpha.disabled ? "This file is an exported calibration, with its own level." : meaning || BAD_ALPHA;
    fill(purpose, `${what} ${IN_USE}`);
  }

  skip.node.hidden = true;
  check();
  return {
    node,
    start,
    progress,
    name: () => name.read().trim(),
    known: () => (usable() ? { alpha: alpha.valueAsNumber } : {}),
    /** Takes the name of a new file, which holds rows or else an `exported` calibration. */
    take(stem, exported) {
      const plain = stem.normalize().replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-|-$/g, "");
      if (!name.read().trim()) name.chosen = false;
      name.suggest([...(exported && NAME.test(stem) ? stem : plain)].slice(0, 100).join(""));
      name.input.required = alpha.disabled = alphaField.hidden = skip.node.hidden = exported;
      fill(start, exported ? "Import" : "Calibrate");
      check();
    },
    suggest({ invalid, invalid_rows: choice }) {
      skip.suggest(choice === "skip");
      skip.explain(invalid > 0 && `A cell is empty or wrong in ${plural(invalid, "row")}.`);
    },
    read: () => ({
      name: name.read().trim() || null,
      alpha: alpha.valueAsNumber,
      invalid_rows: skip.read() ? "skip" : "error",
    }),
  };
}
