// A file's results of any kind: first a preview, and then the download.

import { referenceOf, send } from "./api.js";
import { button, controls, el, failure, figures, fill, hint, prose, table, warnings } from "./dom.js";
import { saveFile } from "./export.js";
import { cellText, count, shorten } from "./format.js";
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
    ...cells.map((cell) => shorten(cellText(cell), 30)),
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

function downloads(picker, { path, noun }, spec, known) {
  const news = el("div");
  async function save(format) {
    const body = picker.body({ ...spec, include_input: true });
    fill(news, el("p", { class: "notice" }, "Making the file…"));
    try {
      const reply = await send(path, { method: "POST", body, headers: { Accept: FORMATS[format] } });
      saveFile(await reply.blob(), `${picker.stem()}-${noun}.${format}`);
      fill(news, warnings(warningsOf(warnedBy(reply), known)));
    } catch (error) {
      fill(news, failure(error));
    }
  }
  return [
    controls(
      button(`Download ${noun}`, () => save("csv"), { class: "primary" }),
      button("Download for Excel", () => save("xlsx")),
    ),
    news,
  ];
}

/**
 * `asked` has the route's `path`, the request's own `fields`, a `noun` for the results, their
 * `titles`, `cells(result)` for each title, and perhaps `more(reply)` to show below the preview.
 */
export async function fileAnswers(calibration, picker, asked) {
  const spec = {
    calibration: referenceOf(calibration),
    seed: crypto.getRandomValues(new Uint32Array(1))[0], // so the download has the preview's draws
    ...asked.fields,
  };
  try {
    const reply = await (await send(`${asked.path}/preview`, { method: "POST", body: picker.body(spec) })).json();
    picker.heed(reply);
    return [
      warnings(reply),
      preview(reply, asked),
      await asked.more?.(reply),
      downloads(picker, asked, spec, reply.warning_codes),
    ];
  } catch (error) {
    picker.heed(error);
    throw error;
  }
}
