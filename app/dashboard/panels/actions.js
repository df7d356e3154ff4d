// What can be done with a calibration: its document to sign, exporting and deleting.

import { linkToVersion, reopen } from "../address.js";
import { pathOf, referenceOf, send } from "../api.js";
import { button, controls, el, failure, fill, hint } from "../dom.js";
import { saveFile } from "../export.js";
import { plural } from "../format.js";
import { confirmed, latestOf } from "../stale.js";

function deleteDialog(calibration) {
  const { name, version, versions } = calibration;
  const trouble = el("div");
  const several = versions.length > 1;
  const others = versions.filter((each) => each.version !== version);
  const afterwards = several && referenceOf(others.at(-1));

  async function stillWanted() {
    const unseen = (await latestOf(calibration)).versions.filter((each) => each.version > versions.at(-1).version);
    const question = `Since this page was opened, ${plural(unseen.length, "newer version")} came, which would go too.`;
    return !unseen.length || confirmed(trouble, question, "Delete those too");
  }

  async function remove(reference, { target }) {
    target.disabled = true;
    try {
      if (reference === name && !(await stillWanted())) {
        target.disabled = false;
        return;
      }
      await send(pathOf(reference), { method: "DELETE" });
      dialog.close();
      reopen(reference === name ? "#" : linkToVersion(afterwards));
    } catch (error) {
      target.disabled = false;
      fill(trouble, failure(error));
    }
  }

  const choice = (label, reference) =>
    button(label, (event) => remove(reference, event), { class: "danger" });
  const dialog = el(
    "dialog",
    { "aria-labelledby": "delete-title", onclose: () => fill(trouble) },
    el("h2", { id: "delete-title" }, `Delete “${name}”?`),
    hint(
      "Its rows, its records and its reported outcomes go too, and programs that use it get no more sets. ",
      "This cannot be undone, so export it first if you may need it. An export keeps its rows, but no records or outcomes.",
    ),
    trouble,
    controls(
      button("Keep it", () => dialog.close(), { autofocus: true }),
      several && choice(`Delete version ${version} only`, referenceOf(calibration)),
      choice(several ? `Delete all ${plural(versions.length, "version")}` : "Delete it", name),
    ),
  );
  return dialog;
}

export function actions(calibration) {
  const [dialog, news] = [deleteDialog(calibration), el("div", { "aria-live": "polite" })];
  const stem = `${calibration.name}-v${calibration.version}`;

  async function save(route, name, about) {
    const say = (text) => fill(news, el("p", { class: "notice" }, text));
    say("Making the file…");
    try {
      saveFile(await (await send(pathOf(referenceOf(calibration), route))).blob(), name);
      say(`${name} ${about}`);
    } catch (error) {
      fill(news, failure(error));
    }
  }
  const sign = () => save("document", `${stem}.html`, "says what is guaranteed, and on what evidence. It opens in any browser.");
  const keep = () => save("export", `${stem}.tiltproof`, "holds the calibration’s rows. To import it, drop it on “New calibration”.");

  return [
    el(
      "div",
      { class: "controls actions" },
      button("Document to sign", sign),
      button("Export", keep),
      button("Delete", () => dialog.showModal()),
    ),
    news,
    dialog,
  ];
}
