// A file's results of any kind: first a preview, and then the download.

import { referenceOf, send } from "./api.js";
import { button, controls, el, failure, figures, fill, hint, load, prose, table, warnings } from "./dom.js";
import { saveFile } from "./export.js";
import { cellText, count, shorten, withoutNoise } from "./format.js";
import { reasonOf, warnedBy, warningsOf } from "./wording.js";

const FORMATS = {
  csv: "text/csv",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
};
const UNUSUAL = { unbounded: "Unbounded", empty: "Empty", invalid: "Invalid" };

function preview({ rows, statuses, notes, accepted, columns, shown }, { titles, cells: answers }) {
  const remarks = shown.map((row) => [reasonOf(row), row.note].filter(Boolean).join(" "));
  const remarked = remarks.some(Boolean);
  const line = ({ row, cells, result }, place) => [
    count(row + 1),
    ...answers(result),
    ...(remarked ? [remarks[place] && el("p", { class: "remark" }, prose(remarks[place]))] : []),
    ...cells.map((cell) => shorten(cellText(withoutNoise(cell)), 30)),
  ];
  const unusual = Object.keys(UNUSUAL).filter((status) => statuses[status]);
  return [
    figures([
      ["Rows", count(rows)],
      ...(accepted == null ? [] : [["Accepted", count(accepted)]]),
      ["With a note", count(notes)],
      ...unusual.map((status) => [UNUSUAL[status], count(statuses[status])]),
    ]),
    table("Preview", ["Row", ...titles, ...(remarked ? ["Note"] : []), ...columns], shown.map(line)),
    shown.length < rows &&
      hint(
        `The preview has the first rows${remarked ? ", and the first that deserve doubt" : ""}. The download has all ${count(rows)}.`,
      ),
  ];
}

/**
 * The preview and the downloads of the file in `picker`. `options` holds the controls, and `ask()`
 * reads them. It gives the route's `path`, the request's own `fields`, a `noun` for the results,
 * their `titles`, `cells(result)` for each title, and perhaps `more(reply)` to show below the
 * preview. If a control is still to be filled in, it gives a hint instead.
 */
export function fileAnswers(calibration, picker, options, ask) {
  const [body, news] = [el("div", { "aria-live": "polite" }), el("div")];
  const seeds = new WeakMap(); // one for each file, so that a download has its preview's draws
  let [stale, known] = [false, []];

  function specOf({ fields }) {
    if (!seeds.has(picker.file())) seeds.set(picker.file(), crypto.getRandomValues(new Uint32Array(1))[0]);
    return { calibration: referenceOf(calibration), seed: seeds.get(picker.file()), ...fields };
  }

  async function save(format) {
    fill(news, el("p", { class: "notice" }, "Making the file…"));
    try {
      const asked = ask();
      if (!asked.path) return fill(news);
      const form = picker.body({ ...specOf(asked), include_input: true, like_input: format === "csv" });
      const reply = await send(asked.path, { method: "POST", body: form, headers: { Accept: FORMATS[format] } });
      saveFile(await reply.blob(), `${picker.stem()}-${asked.noun}.${format}`);
      fill(news, warnings(warningsOf(warnedBy(reply), known)));
    } catch (error) {
      fill(news, failure(error));
    }
  }

  // These stay in place while a preview loads, so that a click on one is never lost.
  const first = button("Download", () => save("csv"), { class: "primary" });
  const downloads = controls(first, button("Download for Excel", () => save("xlsx")));
  downloads.hidden = true;

  async function work() {
    const asked = ask();
    if (!asked.path) return asked;
    fill(first, `Download ${asked.noun}`);
    try {
      const request = { method: "POST", body: picker.body(specOf(asked)) };
      const reply = await (await send(`${asked.path}/preview`, request)).json();
      picker.heed(reply);
      known = reply.warning_codes;
      return [warnings(reply), preview(reply, asked), await asked.more?.(reply)];
    } catch (error) {
      picker.heed(error);
      throw error;
    }
  }

  function look() {
    if (!picker.file()) return;
    stale = downloads.hidden = false;
    fill(news);
    load(body, work, "Working through the file…");
  }

  options.addEventListener("input", () => {
    stale = true;
    load(body, () => null);
  });
  for (const name of ["change", "focusout"]) options.addEventListener(name, () => stale && look());
  return { node: [downloads, news, body], look };
}
