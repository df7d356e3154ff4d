// What can be done with a calibration: ways to the panels below, exporting and deleting.

import { linkTo, reopen } from "../address.js";
import { pathOf, referenceOf, send } from "../api.js";
import { button, controls, el, failure, fill, hint } from "../dom.js";
import { saveFile } from "../export.js";
import { plural } from "../format.js";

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

  async function remove(reference, { target }) {
    target.disabled = true;
    try {
      await send(pathOf(reference), { method: "DELETE" });
      dialog.close();
      reopen(reference === name ? "#" : linkTo(name));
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
      "Its rows and its reported outcomes go too, and programs that use it get no more sets. ",
      "This cannot be undone, so export it first if you may need it.",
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
