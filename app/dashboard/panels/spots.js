import { linkTo } from "../address.js";
import { pathOf, referenceOf } from "../api.js";
import { button, code, el, empty, hint, load, panel, warnings } from "../dom.js";
import { exportButton } from "../export.js";
import { level, percent, plural, span } from "../format.js";
import { runJob } from "../jobs.js";
import { onceOnly } from "../once.js";
import { mayBuildOn } from "../stale.js";

export function spotsPanel(calibration, later) {
  const reference = referenceOf(calibration);
  const path = pathOf(reference, "weak-spots");
  const body = el("div");

  async function recalibrate(spot, progress, pressed) {
    const buttons = body.querySelectorAll(".spot > button");
    const conditions = [...calibration.conditions.map((each) => each.expression), spot.tilt];
    for (const each of buttons) each.disabled = true;
    const request = { json: { conditions }, headers: onceOnly() };
    const allowed = await mayBuildOn(calibration, progress).catch(() => true); // the job reports a failure
    const job = allowed && (await runJob(progress, pathOf(reference, "recalibrate"), request));
    for (const each of buttons) each.disabled = false;
    if (job) location.hash = linkTo(referenceOf(job), { tilt: spot.tilt });
    else pressed.focus();
  }

  function entry(spot, past) {
    const progress = el("div", { class: "progress" });
    return el(
      "li",
      { class: "spot" },
      el("strong", {}, percent(spot.coverage)),
      el(
        "div",
        {},
        code(spot.tilt),
        hint(
          `${span(spot)} on ${plural(spot.effective_n, "row")}; target\u00a0${level(spot.target)}`,
        ),
      ),
      !past && button("Recalibrate", ({ target }) => recalibrate(spot, progress, target), {
        "aria-label": `Recalibrate with ${spot.tilt}`,
      }),
      progress,
    );
  }

  async function search() {
    const reply = await later(path);
    const { spots, columns } = reply;
    if (!spots.length) {
      const searched = `No weak spot was found in ${plural(columns.length, "column")}.`;
      return [empty(searched, " A small or mild one can go unseen."), warnings(reply)];
    }
    return [
      el("ul", { class: "spots" }, spots.map((spot) => entry(spot, reply.past.includes(spot.tilt)))),
      reply.past.length < spots.length && hint("Recalibrating adds the spot as a condition, in a new version that is published at once."),
      warnings(reply),
      exportButton(`${calibration.name}-weak-spots`, path),
    ];
  }

  load(body, search, "Searching…");
  return panel(
    "spots",
    "Weak spots",
    "Slices with low coverage, confirmed on rows that the search did not see.",
    body,
  );
}
