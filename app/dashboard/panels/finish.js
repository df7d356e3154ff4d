// A new calibration's name and level, and the button that makes it.

import { choice, tick } from "../choices.js";
import { controls, el, field, fill, panel, select } from "../dom.js";
import { level, plainName, plural } from "../format.js";
import { ASSURANCES, alphaOf, isLevel } from "../levels.js";

const NAME = /^([\p{L}\p{N}_][\p{L}\p{N}_ .-]*)?$/u;
const BAD_NAME = "Use letters, digits, spaces, dots, hyphens and underscores, with a letter or digit first.";
const BAD_LEVEL = "Set “Coverage” to a percentage from 1 to 99.9999, such as 90.";
const IN_USE = "A name that is in use gets a new version.";

export function finishPanel(onlevel, reminder) {
  const name = choice(el("input", { maxlength: 100, oninput: check }));
  const coverage = el("input", { type: "number", value: 90, step: "any", oninput: check, onchange: onlevel });
  const coverageField = field("Coverage, in %", coverage);
  const alpha = () => alphaOf(coverage.valueAsNumber);
  const assurance = select([["", "On average"], ...ASSURANCES], "", check);
  const assuranceField = field("Assurance", assurance);
  const assured = () => (!assuranceField.hidden && Number(assurance.value)) || null;
  const skip = tick("Skip invalid rows");
  const start = el("button", { class: "primary", disabled: true }, "Calibrate");
  const progress = el("div");
  const fields = controls(field("Name", name.input), coverageField, assuranceField, skip.node, start);
  const node = panel("finish", "Name and level", "", reminder, fields, progress);
  const purpose = node.querySelector(".hint");
  const usable = () => isLevel(coverage.valueAsNumber);

  function check() {
    name.input.setCustomValidity(NAME.test(name.read().trim()) ? "" : BAD_NAME);
    coverage.setCustomValidity(usable() ? "" : BAD_LEVEL);
    const sure = assured() ? ` or more. They are made a little larger, to be ${level(assured())} sure of that` : "";
    const meaning = usable() && `The sets are to hold ${level(1 - alpha())} of outcomes${sure}.`;
    const what = coverage.disabled ? "This file is an exported calibration, with its own level." : meaning || BAD_LEVEL;
    fill(purpose, `${what} ${IN_USE}`);
  }

  skip.node.hidden = true;
  check();
  return {
    node,
    start,
    progress,
    name: () => name.read().trim(),
    known: () => (usable() ? { alpha: alpha() } : {}),
    /** Takes the name of a new file, which holds rows or else an `exported` calibration. */
    take(stem, exported) {
      const plain = plainName(stem);
      if (!name.read().trim()) name.chosen = false;
      name.suggest([...(exported && NAME.test(stem) ? stem : plain)].slice(0, 100).join(""));
      name.input.required = coverage.disabled = coverageField.hidden = assuranceField.hidden = skip.node.hidden = exported;
      fill(start, exported ? "Import" : "Calibrate");
      check();
    },
    offerAssurance(offered) {
      assuranceField.hidden = !offered;
      check();
    },
    suggest({ invalid, invalid_rows: choice }) {
      skip.suggest(choice === "skip");
      skip.explain(invalid > 0 && `A cell is empty or wrong in ${plural(invalid, "row")}.`);
    },
    read: () => ({
      name: name.read().trim() || null,
      alpha: alpha(),
      assurance: assured(),
      invalid_rows: skip.read() ? "skip" : "error",
    }),
  };
}
