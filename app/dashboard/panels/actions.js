// What can be done with a calibration: ways to the panels below, exporting and deleting.

import { linkTo, reopen } from "../address.js";
import { pathOf, referenceOf, send } from "../api.js";
import { button, controls, el, failure, fill, hint } from "../dom.js";
import { saveFile } from "../export.js";
import { plural } from "../format.js";
import { confirmed, latestOf } from "../stale.js";

function jump(label, id) {
  return button(label, () => {
    const target = document.getElementById(id);
    target.tabIndex = -1;
    target.focus({ preventScroll: true });
    target.scrollIntoView();
  });
}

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
      reopen(reference === name ? "#" : linkTo(afterwards));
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

  async function save() {
    const name = `${calibration.name}-v${calibration.version}.tiltproof`;
    const say = (text) => fill(news, el("p", { class: "notice" }, text));
    say("Exporting…");
    try {
      saveFile(await (await send(pathOf(referenceOf(calibration), "export"))).blob(), name);
      say(`${name} holds the calibration’s rows. To import it, drop it on “New calibration”.`);
    } catch (error) {
      fill(news, failure(error));
    }
  }

  return [
    el(
      "div",
      { class: "controls actions" },
      jump("Get sets", "batch"),
      jump("Report outcomes", "monitor"),
      jump("Add rows", "more"),
      calibration.versions.length > 1 && jump("Compare versions", "versions"),
      button("Export", save, { class: "apart" }),
      button("Delete", () => dialog.showModal()),
    ),
    news,
    dialog,
  ];
}
