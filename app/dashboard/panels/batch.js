import { referenceOf, send } from "../api.js";
import { button, el, load, panel, warnings } from "../dom.js";
import { saveFile } from "../export.js";
import { filePicker, skipBox } from "../upload.js";

export function batchPanel(calibration) {
  const answer = el("div", { "aria-live": "polite" });
  const picker = filePicker(predict);
  const skip = skipBox("Skip invalid rows (they stay in the file, with no set)", predict);
  skip.node.hidden = true;

  function predict() {
    skip.node.hidden = false;
    load(answer, sets, "Making the sets…");
  }

  async function sets() {
    const name = `${picker.stem()}-sets.csv`;
    const body = picker.body({
      calibration: referenceOf(calibration),
      include_input: true,
      invalid_rows: skip.read(),
    });
    try {
      const headers = { Accept: "text/csv" };
      const reply = await send("predict-set", { method: "POST", body, headers });
      const blob = await reply.blob();
      const notes = JSON.parse(reply.headers.get("X-Warnings") ?? "[]");
      for (const message of notes) picker.heed({ message });
      const ready = el(
        "div",
        { class: "notice good" },
        el("span", {}, `${name} is ready.`),
        button("Download sets", () => saveFile(blob, name), { class: "primary" }),
      );
      const noted = Number(reply.headers.get("X-Notes"));
      if (noted) {
        notes.push(`${noted.toLocaleString()} of the sets deserve doubt. Read the note column.`);
      }
      return [warnings(notes), ready];
    } catch (error) {
      picker.heed(error);
      throw error;
    }
  }

  const needs = calibration.inputs.length ? ` It needs ${calibration.inputs.join(", ")}.` : "";
  const purpose = `Get a file's rows back with their sets beside them.${needs}`;
  return panel("batch", "Sets for a file", purpose, picker.node, skip.node, answer);
}
