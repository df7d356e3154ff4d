import { recall, remember } from "../address.js";
import { referenceOf } from "../api.js";
import { code, el, field, figures, fill, form, hint, load, panel, warnings } from "../dom.js";
import { verdict } from "../estimates.js";
import { exportButton } from "../export.js";
import { count, level, percent, span } from "../format.js";
import { groups } from "./coverage.js";

function single(estimate, calibration) {
  return [
    figures([
      ["Coverage", percent(estimate.coverage)],
      ["One margin for all", percent(estimate.split_coverage)],
      ["Effective rows", count(estimate.effective_n)],
      ...(estimate.floor == null ? [] : [["Guaranteed floor", percent(estimate.floor)]]),
    ]),
    hint(
      code(estimate.tilt),
      " ",
      verdict(estimate, calibration),
      ` 95% interval ${span(estimate)}, for a target of ${level(estimate.target)}.`,
    ),
  ];
}

export function tiltPanel(calibration, later, axes) {
  const input = el("input", {
    class: "expression",
    value: recall("tilt"),
    required: true,
    spellcheck: "false",
    autocapitalize: "off",
  });
  const advice = hint();
  const body = el("div", { "aria-live": "polite" }, advice);

  function suggest({ columns }) {
    const column = columns.find((name) => /^[a-z_]\w*$/i.test(name)) ?? "x";
    input.placeholder = `${column} > 10`;
    fill(
      advice,
      "Try ",
      code(`bins(${column}, 5)`),
      " or ",
      code(`gaussian(${column}, 10, 2)`),
      ".",
    );
  }

  function estimate() {
    const query = { calibration: referenceOf(calibration), tilt: input.value };
    remember({ tilt: input.value });
    load(body, async () => {
      const reply = await later("coverage-estimate", query);
      return [
        reply.estimates.length === 1 ? single(reply.estimates[0], calibration) : groups(reply.estimates, calibration),
        warnings(reply),
        exportButton(`${calibration.name}-tilt`, "coverage-estimate", query),
      ];
    });
  }

  axes().then(suggest, () => {}); // the map shows the error
  if (input.value) estimate();
  return panel(
    "tilt",
    "Test a group or a shift",
    "Describe a group or a shift in traffic, which is called a tilt, and see the coverage to expect.",
    form(estimate, field("Tilt", input), el("button", { class: "primary" }, "Estimate")),
    body,
    el(
      "p",
      { class: "hint" },
      `Columns: ${calibration.columns
        .slice(0, 40)
        .map((each) => each.name)
        .join(", ")}`,
      calibration.columns.length > 40 && ", …",
    ),
  );
}
