import { linkTo } from "../address.js";
import { send } from "../api.js";
import { controls, el, failure, field, fill, load, panel, table, warnings } from "../dom.js";
import { count, plural } from "../format.js";
import { runJob } from "../jobs.js";
import { filePicker, skipBox } from "../upload.js";
import { conditionFields } from "./conditions.js";
import { modelFields } from "./model.js";

function preview({ rows, columns }) {
  const text = (cell) => (typeof cell === "string" ? cell : JSON.stringify(cell));
  const heading = ({ name, kind, missing }) => [
    el("strong", {}, name),
    el("small", {}, kind, missing > 0 && `, ${count(missing)} missing`),
  ];
  const lines = (columns[0]?.examples ?? []).map((_, row) =>
    columns.map(({ examples }) => (examples[row] == null ? "–" : text(examples[row]))),
  );
  const size = `${plural(rows, "row")} and ${plural(columns.length, "column")}`;
  return panel("preview", "First rows", size, table("First rows", columns.map(heading), lines));
}

function recipe({ rows, columns }, picker) {
  const conditions = conditionFields(columns, rows);
  const model = modelFields(columns, () => conditions.exclude(model.target()));
  conditions.exclude(model.target());
  const stem = picker.stem().replace(/[^\p{L}\p{N}_]+/gu, "-");
  const name = el("input", { value: stem.replace(/^-|-$/g, "").slice(0, 100), maxlength: 100 });
  const alpha = el("input", { type: "number", value: 0.1, min: 0, max: 1, step: "any" });
  alpha.required = true;
  const skip = skipBox("Skip invalid rows");
  const start = el("button", { class: "primary" }, "Calibrate");
  const progress = el("div");

  async function calibrate(event) {
    event.preventDefault();
    start.disabled = true;
    try {
      const body = picker.body({
        name: name.value.trim() || null,
        alpha: Number(alpha.value),
        score: model.score(),
        conditions: conditions.read(),
        invalid_rows: skip.read(),
      });
      const job = await runJob(progress, "calibrate", { body }, picker.heed);
      if (job) location.hash = linkTo(job.name);
    } catch (error) {
      fill(progress, failure(error));
    }
    start.disabled = false;
    if (progress.isConnected) start.focus();
    progress.scrollIntoView({ block: "nearest" });
  }

  return el(
    "form",
    { class: "column", onsubmit: calibrate },
    panel("model", "Model", "Say what was predicted, and what happened.", model.node),
    panel(
      "conditions",
      "Conditions",
      "Coverage is guaranteed in each group that you choose. With none, it holds on average.",
      conditions.node,
    ),
    panel(
      "finish",
      "Name and level",
      "An alpha of 0.1 gives 90% sets. A name that is in use gets a new version.",
      controls(field("Name", name), field("Alpha", alpha)),
      controls(start, skip.node),
      progress,
    ),
  );
}

export function createView() {
  const rest = el("div", { class: "column" });
  const forms = new Map(); // choices last when a file is mended, or read with other options
  const picker = filePicker(() => load(rest, read, "Reading the file…"));

  async function read() {
    try {
      const found = await (await send("columns", { method: "POST", body: picker.body() })).json();
      for (const message of found.warnings) picker.heed({ message });
      const shape = JSON.stringify([picker.stem(), found.columns.map((c) => [c.name, c.kind])]);
      if (!forms.has(shape)) forms.set(shape, recipe(found, picker));
      return [warnings(found.warnings), preview(found), forms.get(shape)];
    } catch (error) {
      picker.heed(error);
      throw error;
    }
  }

  const purpose = "Use rows that your model was not trained on, with its predictions and the truth.";
  return [el("h1", {}, "New calibration"), panel("source", "File", purpose, picker.node), rest];
}
