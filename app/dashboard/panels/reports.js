// The latest reports of outcomes, each with its Undo.

import { pathOf, referenceOf, send } from "../api.js";
import { button, el, failure, fill, folded, table } from "../dom.js";
import { count, moment, percent } from "../format.js";
import { onceOnly } from "../once.js";

/** Calls `onundo` with the reply. A failure is shown in `trouble`. */
export function undoButton(calibration, report, trouble, onundo) {
  const [path, headers] = [pathOf(referenceOf(calibration), "reports", report), onceOnly()];
  async function undo({ target }) {
    target.disabled = true;
    try {
      onundo(await (await send(path, { method: "DELETE", headers })).json());
    } catch (error) {
      target.disabled = false;
      fill(trouble, failure(error));
    }
  }
  return button("Undo", undo, { "aria-label": `Undo report ${report}` });
}

export function reportList(calibration, reports, onundo) {
  if (!reports.length) return null;
  const trouble = el("div");
  const line = ({ report, created_at: made, versions, rows, coverage, undone, can_undo: can, reason }) => [
    count(report),
    moment(made),
    versions.join(", "),
    count(rows),
    percent(coverage),
    can ? undoButton(calibration, report, trouble, onundo) : el("p", { class: "remark" }, undone ? "Undone" : reason),
  ];
  const headings = ["Report", "Made", "Versions", "Outcomes", "Coverage", "Undo"];
  return folded(`Reports (${count(reports.length)})`, trouble, table("Reports", headings, reports.map(line)));
}
