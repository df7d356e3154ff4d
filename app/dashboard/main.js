// Opens the calibration that the address names, or else the first page.

import { pin, recall } from "./address.js";
import { get, pathOf, referenceOf } from "./api.js";
import { load } from "./dom.js";
import { askForKey } from "./key.js";
import { calibrationPage } from "./page.js";
import { auditView } from "./panels/audit.js";
import { createView } from "./panels/create.js";
import { calibrationList, firstPage } from "./panels/list.js";
import { welcome } from "./panels/welcome.js";

const [list, view] = ["list", "view"].map((id) => document.getElementById(id));
const FORMS = { new: createView, audit: auditView };
let visits = 0;

function show() {
  return load(view, async () => {
    const visit = ++visits;
    const page = await firstPage();
    if (visit !== visits) return null;
    const form = Object.keys(FORMS).find((name) => recall(name) != null);
    const reference = form ? null : recall("calibration");
    list.replaceChildren(calibrationList(page, reference?.split("@")[0]));
    document.title = reference ? `${reference} · tiltproof` : "tiltproof";
    if (form) return FORMS[form]();
    if (!reference) return welcome(page.total > 0);
    const listed = page.calibrations.find((each) => each.name === reference);
    const named = () =>
      get(pathOf(reference)).catch((error) => {
        if (error.code !== "unpublished" || !listed) throw error;
        return get(pathOf(referenceOf(listed)));
      });
    const earlier = visit > 1 && history.state?.reference;
    const calibration = await (earlier ? get(pathOf(earlier)).catch(named) : named());
    if (visit === visits) pin(referenceOf(calibration));
    return visit === visits && calibrationPage(calibration);
  });
}

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  view.focus({ preventScroll: true });
  show();
});
// A file that misses its mark must not replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}
document.getElementById("skip").onclick = () => view.focus();
document.getElementById("key-open").onclick = async () => (await askForKey()) && show();
show();
