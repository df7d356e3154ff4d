import { linkTo, reopen } from "../address.js";
import { pathOf, referenceOf } from "../api.js";
import { controls, el, field, fill, panel } from "../dom.js";
import { runJob } from "../jobs.js";
import { filePicker, skipBox } from "../upload.js";
import { needs } from "./batch.js";

export function morePanel(calibration) {
  const { name, version, versions, inputs, outcomes } = calibration;
  const framed = (...children) => panel("more", "Add rows", ...children);
  if (version !== versions.at(-1).version)
    return framed([
      "Rows are added to ",
      el("a", { href: linkTo(name) }, "the newest version"),
      ".",
    ]);

  const progress = el("div");
  const picker = filePicker(() => {
    options.hidden = false;
    fill(progress);
  });
  const keep = el("input", { type: "number", min: 1, step: 1, placeholder: "All" });
  const skip = skipBox("Skip invalid rows");
  const start = el("button", { class: "primary" }, "Add these rows");
  const options = el(
    "form",
    { hidden: true, onsubmit: add },
    controls(field("Keep only the latest rows", keep), skip.node, start),
  );

  async function add(event) {
    event.preventDefault();
    start.disabled = true;
    const body = picker.body({ keep_last: Number(keep.value) || null, invalid_rows: skip.read() });
    const job = await runJob(
      progress,
      pathOf(referenceOf(calibration), "rows"),
      { body },
      picker.heed,
    );
    start.disabled = false;
    if (job) reopen(linkTo(name));
    else start.focus();
  }

  const purpose =
    "A file of more rows with their outcomes makes a new version, and this one stays.";
  return framed(purpose + needs([...outcomes, ...inputs]), picker.node, options, progress);
}
