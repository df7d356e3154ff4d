import { linkTo } from "../address.js";
import { referenceOf } from "../api.js";
import { badge, code, el, figures, folded, table, warnings } from "../dom.js";
import { count, level, moment } from "../format.js";

export function summary(calibration) {
  const { name, version, versions, conditions, smooth } = calibration;
  const newest = versions.at(-1);
  const versionRow = (each) => [
    el(
      "a",
      { href: linkTo(referenceOf(each)), "aria-current": each.version === version && "page" },
      `Version ${each.version}`,
    ),
    moment(each.created_at),
    count(each.rows),
    level(1 - each.alpha),
  ];
  const guarantees = [
    conditions.map((each) => code(each.expression)),
    calibration.by_label && badge("each true label"),
  ]
    .flat()
    .filter(Boolean);
  return el(
    "section",
    { id: "summary", class: "panel", "aria-label": "Summary" },
    el(
      "div",
      { class: "title" },
      el("h1", {}, name),
      badge(`Version ${version}`, "accent"),
      version !== newest.version &&
        el("a", { href: linkTo(name) }, `Open the newest, version ${newest.version}`),
    ),
    figures([
      [calibration.alpha_column ? "Mean target" : "Target coverage", level(1 - calibration.alpha)],
      ["Calibration rows", count(calibration.rows)],
      ...(calibration.skipped_rows ? [["Skipped rows", count(calibration.skipped_rows)]] : []),
      ["Score", calibration.score.type],
      ["Guarantee", calibration.randomize ? "exact" : "at least"],
      ...(smooth ? [["Penalised class", smooth.type]] : []),
    ]),
    el(
      "p",
      { class: "chips" },
      el("span", {}, "Conditions"),
      guarantees.length ? guarantees : "None: only overall coverage is guaranteed.",
    ),
    warnings(calibration),
    folded(
      `Versions (${versions.length})`,
      table(
        "Versions",
        ["Version", "Made", "Rows", "Target"],
        versions.toReversed().map(versionRow),
      ),
    ),
  );
}
