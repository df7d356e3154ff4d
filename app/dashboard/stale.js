// Finds out whether a page is behind the service, before it changes anything.

import { get, pathOf, referenceOf } from "./api.js";
import { button, el, fill } from "./dom.js";

/** The name's `versions`, and the one that is `published`, just now. */
export const latestOf = (calibration) => get(pathOf(referenceOf(calibration)));

/** Asks in `node`, and resolves to whether the user goes ahead. */
export function confirmed(node, question, action) {
  return new Promise((resolve) => {
    const answer = (yes) => () => {
      fill(node);
      resolve(yes);
    };
    const no = button("Cancel", answer(false));
    fill(node, el("div", { class: "notice warning", role: "alert" }, el("p", {}, question), el("div", { class: "controls" }, no, button(action, answer(true)))));
    no.focus();
  });
}

/** Whether to make a version from this one. It asks first if that would leave a later one's work out. */
export async function mayBuildOn(calibration, node) {
  const newest = (await latestOf(calibration)).versions.at(-1).version;
  const { version } = calibration;
  if (newest === version) return true;
  return confirmed(
    node,
    `The newest version is ${newest}. One that is made from version ${version} lacks the rows and conditions that came later.`,
    `Go on from version ${version}`,
  );
}
