// A file's sets or p-values: first a preview, and then the download.

import { referenceOf, send } from "../api.js";
import {
  button,
  controls,
  el,
  failure,
  field,
  figures,
  fill,
  hint,
  load,
  panel,
  prose,
  select,
  table,
  warnings,
} from "../dom.js";
import { saveFile } from "../export.js";
import { cellText, count, level, number, shorten } from "../format.js";
import { hasPValues, levelsField } from "../levels.js";
import { setOf } from "../sets.js";
import { filePicker, skipBox } from "../upload.js";
import { reasonOf, warnedBy, warningsOf } from "../wording.js";

const QUESTIONS = [
  ["predict-set", "Sets"],
  ["p-value", "p-values, to find outliers"],
];
const FORMATS = {
  csv: "text/csv",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
};
const UNUSUAL = { unbounded: "Unbounded", empty: "Empty", invalid: "Invalid" };
const MOST_NAMED = 12;

export function needs(columns) {
  const more = columns.length > MOST_NAMED ? ` and ${columns.length - MOST_NAMED} more` : "";
  return columns.length
    ? ` It needs the columns ${columns.slice(0, MOST_NAMED).join(", ")}${more}.`
    : "";
}

function preview({ rows, statuses, notes, columns, shown }, { alphas }, ofSets) {
  const titles = ofSets
    ? (alphas?.map((alpha) => `${level(1 - alpha)} set`) ?? ["Set"])
    : ["p-value"];
  const answers = (result) =>
    titles.map((_, place) =>
      ofSets ? setOf(result.sets?.[place] ?? result) : number(result.p_value),
    );
  const remarks = shown.map((row) => [reasonOf(row), row.note].filter(Boolean).join(" "));
  const remarked = remarks.some(Boolean);
  const line = ({ row, cells, result }, place) => [
    count(row + 1),
    ...answers(result),
    ...(remarked
      ? [remarks[place] && el("p", { class: "remark" }, prose(remarks[place]))]
      : []),
    ...cells.map((cell) => shorten(cellText(cell), 30)),
  ];
  const unusual = Object.keys(UNUSUAL).filter((status) => statuses[status]);
  return [
    figures([
      ["Rows", count(rows)],
      ["With a note", count(notes)],
      ...unusual.map((status) => [UNUSUAL[status], count(statuses[status])]),
    ]),
    table(
      "Preview",
      ["Row", ...titles, ...(remarked ? ["Note"] : []), ...columns],
      shown.map(line),
    ),
    shown.length < rows &&
      hint(
        `The preview has the first rows${remarked ? ", and the first that deserve doubt" : ""}. The download has all ${count(rows)}.`,
      ),
  ];
}

export function batchPanel(calibration) {
  const answer = el("div", { "aria-live": "polite" });
  const picker = filePicker(look);
  const skip = skipBox("Skip invalid rows (they stay in the file, with no set)", look);
  const question = select(QUESTIONS, "predict-set", look);
  const levels = levelsField(calibration, { onchange: look });
  const options = controls(
    hasPValues(calibration) && field("Give", question),
    levels.node,
    skip.node,
  );
  options.hidden = true;

  function look() {
    options.hidden = false;
    levels.node.querySelector("input").disabled = question.value !== "predict-set";
    load(answer, previewed, "Working through the file…");
  }

  async function previewed() {
    const [path, ofSets] = [question.value, question.value === "predict-set"];
    const spec = {
      calibration: referenceOf(calibration),
      invalid_rows: skip.read(),
      seed: crypto.getRandomValues(new Uint32Array(1))[0], // so the download has the preview's draws
      ...(ofSets && levels.read()),
    };
    try {
      const reply = await (
        await send(`${path}/preview`, { method: "POST", body: picker.body(spec) })
      ).json();
      picker.heed(reply);
      const noun = ofSets ? "sets" : "p-values";
      return [
        warnings(reply),
        preview(reply, spec, ofSets),
        downloads(path, spec, noun, reply.warning_codes),
      ];
    } catch (error) {
      picker.heed(error);
      throw error;
    }
  }

  function downloads(path, spec, noun, known) {
    const news = el("div");
    async function save(format) {
      const body = picker.body({ ...spec, include_input: true });
      fill(news, el("p", { class: "notice" }, "Making the file…"));
      try {
        const reply = await send(path, {
          method: "POST",
          body,
          headers: { Accept: FORMATS[format] },
        });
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

  const purpose = `Get a file’s rows back with their sets beside them.${needs(calibration.inputs)}`;
  return panel("batch", "Sets for a file", purpose, picker.node, options, answer);
}
