// A file to send: where to drop it, and the options that settle how it is read.

import { aliasPicker } from "./aliases.js";
import { controls, el, field, fill, folded, hint, select } from "./dom.js";

export const FORMATS = "CSV, Excel, Parquet, Arrow or JSON Lines";
const DETECT = ["", "Detect"];
const listed = (text) => text.split(",").map((each) => each.trim());

function fileOptions(onchange) {
  const choice = (...options) => select([DETECT, ...options], "", onchange);
  const typed = (attributes) => el("input", { placeholder: "Detect", onchange, ...attributes });
  const options = [
    ["decimal", "Decimal mark", choice([".", "Point: 1.5"], [",", "Comma: 1,5"])],
    ["day_first", "Dates", choice(["true", "Day first"], ["false", "Month first"]), JSON.parse],
    ["delimiter", "Separator", choice([",", "Comma"], [";", "Semicolon"], ["\t", "Tab"])],
    ["encoding", "Encoding", typed({ autocapitalize: "off" })],
    ["sheet", "Sheet", typed()],
    ["header_line", "Header line", typed({ type: "number", min: 1 }), Number],
    ["exact_headers", "Headers", choice(["true", "Match exactly"]), JSON.parse],
    ["names", "Column names", typed({ placeholder: "If it has no header: a, b" }), listed],
    ["text_columns", "Text columns", typed({ placeholder: "Kept as written: a, b" }), listed],
  ];
  const read = () =>
    Object.fromEntries(
      options
        .filter(([, , input]) => input.value)
        .map(([name, , input, parse = String]) => [name, parse(input.value)]),
    );
  const [names, values] = [0, 1].map(() => typed({ placeholder: "If each has a row", autocapitalize: "off" }));
  const pivot = () => names.value && values.value && { pivot: { names: names.value, values: values.value } };
  const fields = options.map(([, label, input]) => field(label, input));
  fields.push(field("Levels of quantiles in", names), field("Quantiles in", values));
  const reset = () => [names, values, ...options.map(([, , input]) => input)].forEach((input) => (input.value = ""));
  const sheet = fields[options.findIndex(([name]) => name === "sheet")];
  return { node: folded("File options", controls(fields)), read, pivot, reset, sheet };
}

/** Calls `onchange` when the file, or the way to read it, changes. It is to have the `needed` columns. */
export function filePicker(onchange, { formats = FORMATS, needed = [] } = {}) {
  let file;
  const sheets = select([], "", () => onchange());
  const sheetList = el("div", { class: "controls", hidden: true }, field("Sheet", sheets));
  const options = fileOptions(() => file && onchange());
  const aliases = aliasPicker(() => picker.body({ file: { aliases: {} } }), needed, () => onchange());
  const title = el("strong", {}, "Drop a file here, or choose one");
  const note = hint(formats);
  const input = el("input", { type: "file", onchange: () => take(input.files) });
  const hover = (over) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", over);
  };
  const ondrop = (event) => {
    hover(false)(event);
    take(event.dataTransfer.files);
  };
  const handlers = { ondragover: hover(true), ondragleave: hover(false), ondrop };
  const zone = el("label", { class: "drop", ...handlers }, input, title, note);

  function take([first]) {
    if (!first) return;
    if (file && file.name !== first.name) options.reset(); // they could misread another file
    file = first;
    offerSheets([]);
    aliases.reset();
    input.value = ""; // so that a mended file of the same name counts as a change
    fill(title, file.name);
    fill(note, "Drop or choose another file to replace it");
    onchange();
  }

  /** Lists a workbook's sheets, in place of the box in which to type one. */
  function offerSheets(names, chosen) {
    const option = (name) => el("option", { value: name, selected: name === chosen }, name);
    fill(sheets, names.map(option));
    sheetList.hidden = !names.length;
    options.sheet.hidden = names.length > 0;
  }

  const picker = {
    node: el("div", {}, zone, sheetList, options.node, aliases.node),
    offerSheets,
    file: () => file,
    stem: () => file.name.replace(/\.\w+(\.gz)?$/, ""),
    /** The form that carries the file and `spec`. */
    body(spec = {}) {
      const parts = new FormData();
      parts.append("file", file);
      const reading = { aliases: aliases.read(), ...spec.file, ...options.read(), ...(sheets.value && { sheet: sheets.value }) };
      parts.append("spec", JSON.stringify({ ...spec, ...options.pivot(), file: reading }));
      return parts;
    },
    /** Opens the options if an error, or a reply's warning, names one, and offers a stand-in for a missing column. */
    heed(reply) {
      const { cures = [], warning_cures: warned = [] } = reply;
      aliases.heed(reply);
      if ([...cures, ...warned.flat()].some(({ field }) => field.startsWith("file."))) options.node.open = true;
    },
  };
  return picker;
}

export function skipBox(label, onchange) {
  const box = el("input", { type: "checkbox", onchange });
  return {
    node: el("label", { class: "check" }, box, label),
    read: () => (box.checked ? "skip" : "error"),
  };
}
