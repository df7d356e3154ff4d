import { linkToVersion, reopen } from "../address.js";
import { pathOf, referenceOf } from "../api.js";
import { controls, el, field, fill, panel } from "../dom.js";
import { runJob } from "../jobs.js";
import { onceOnly, signatureOf } from "../once.js";
import { confirmed } from "../stale.js";
import { filePicker, skipBox } from "../upload.js";
import { needs } from "./batch.js";

export function morePanel(calibration) {
  const { name, version, versions, published, inputs, outcomes, cluster } = calibration;
  const framed = (...children) => panel("more", "Add rows", ...children);
  if (![published, versions.at(-1).version].includes(version))
    return framed([
      "Rows are added to ",
      el("a", { href: linkToVersion(referenceOf(versions.at(-1))) }, "the newest version"),
      ".",
    ]);

  let headers;
  const progress = el("div");
  const take = () => {
    options.hidden = false;
    headers = onceOnly();
    fill(progress);
  };
  const needed = [...new Set([...outcomes, ...inputs, ...(cluster ? [cluster] : [])])];
  const picker = filePicker(take, { needed });
  const keep = el("input", { type: "number", min: 1, step: 1, placeholder: "All" });
  const skip = skipBox("Skip invalid rows");
  const publish = el("input", { type: "checkbox", checked: true });
  const start = el("button", { class: "primary" }, "Add these rows");
  const options = el(
    "form",
    { hidden: true, onsubmit: add, oninput: () => (headers = onceOnly()) },
    controls(field("Keep only the latest rows", keep), skip.node, el("label", { class: "check" }, publish, "Publish at once"), start),
  );

  async function add(event) {
    event.preventDefault();
    start.disabled = true;
    const memory = `tiltproof-added ${name} ${await signatureOf(picker.file())}`;
    const earlier = versions.find((each) => each.created_at === localStorage.getItem(memory));
    const question = `This file was added in version ${earlier?.version}. Rows that count twice weaken the guarantee.`;
    const allowed = !earlier || (await confirmed(progress, question, "Add it again"));
    const body = picker.body({
      keep_last: Number(keep.value) || null,
      invalid_rows: skip.read(),
      publish: publish.checked,
    });
    const path = pathOf(referenceOf(calibration), "rows");
    const job = allowed && (await runJob(progress, path, { body, headers }, picker.heed));
    start.disabled = false;
    if (job) localStorage.setItem(memory, job.result.created_at);
    if (job) reopen(linkToVersion(publish.checked ? name : referenceOf(job)));
    else start.focus();
  }

  const purpose =
    "A file of more rows with their outcomes makes a new version, and this one stays.";
  return framed(purpose + needs(needed), picker.node, options, progress);
}
