import { linkTo } from "../address.js";
import { badge, el, panel, warnings } from "../dom.js";
import { count, moment, plural } from "../format.js";
import { promise } from "../promise.js";

export function summary(calibration, actions) {
  const { name, version, versions, rows, skipped_rows: skipped, adapted, learned } = calibration;
  const [newest, { published }] = [versions.at(-1), calibration];
  const facts = [
    plural(rows, calibration.total ? "total" : "row") + (calibration.clusters ? ` in ${plural(calibration.clusters, "cluster")}` : ""),
    learned?.learning_rows && `${count(learned.learning_rows)} more used for learning`,
    skipped && `${plural(skipped, "invalid row")} skipped`,
    calibration.total && `summed by ${calibration.total.by.join(", ")}`,
    adapted?.step && `moved by ${plural(adapted.step, "report")}`,
    moment(calibration.created_at),
  ];
  return el(
    "section",
    { id: "summary", class: "panel", "aria-label": "Summary" },
    el(
      "div",
      { class: "title" },
      el("h1", {}, name),
      badge(`Version ${version}`, "accent"),
      version !== published && badge("Not live"),
      el("span", { class: "hint" }, facts.filter(Boolean).join(" · ")),
      ![version, newest.version, null].includes(published) &&
        el("a", { href: linkTo(name) }, `Open the live one, version ${published}`),
      version !== newest.version &&
        el("a", { href: linkTo(`${name}@${newest.version}`) }, `Open the newest, version ${newest.version}`),
    ),
    el(
      "p",
      { id: "promise" },
      promise(calibration, (text) => el("strong", {}, text)),
    ),
    actions,
  );
}

export const warningsPanel = (calibration) =>
  calibration.warnings.length > 0 &&
  panel("warnings", "Warnings", "What calibrating found in the rows.", warnings(calibration));
