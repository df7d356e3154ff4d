// The page that makes a calibration from a file of rows, or imports an exported one.

import { linkTo, recall } from "../address.js";
import { pathOf, send } from "../api.js";
import { el, failure, fill, load, panel, table, warnings } from "../dom.js";
import { count, plural } from "../format.js";
import { runJob } from "../jobs.js";
import { QUESTIONS } from "../questions.js";
import { FORMATS, filePicker } from "../upload.js";
import { warningsOf } from "../wording.js";
import { amountsPanel } from "./amounts.js";
import { clustersPanel } from "./clusters.js";
import { conditionsPanel } from "./conditions.js";
import { finishPanel } from "./finish.js";
import { methodPanel } from "./method.js";
import { modelPanel } from "./model.js";

const PURPOSE = "Use rows that your model was not trained on, with its predictions and the truth.";
const LONGEST_CELL = 60;

/** An export begins with this word and the number of its format, which no text file could. */
const isExport = async (file) => /^tiltproof\n[^]\0/.test(await file.slice(0, 12).text());

function firstRows({ rows, columns }) {
  const text = (cell) => {
    const letters = [...(typeof cell === "string" ? cell : JSON.stringify(cell))];
    return letters.slice(0, LONGEST_CELL).join("") + (letters.length > LONGEST_CELL ? "…" : "");
  };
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

export function createView() {
  let found; // what the service last said of the file
  let exported = false;
  const question = Object.hasOwn(QUESTIONS, recall("new")) && QUESTIONS[recall("new")];
  let turn = 0; // of several replies, only that to the latest question counts
  let asking = Promise.resolve();

  const picker = filePicker(takeFile, { formats: `${FORMATS}, or an exported calibration` });
  const model = modelPanel((enough) => (enough ? askAgain() : offer()));
  const conditions = conditionsPanel();
  const amounts = amountsPanel();
  const clusters = clustersPanel();
  const method = methodPanel(askAgain, request);
  const finish = finishPanel(askAgain, method.reminder);
  const [reading, preview] = [el("div"), el("div", { hidden: true })];
  const choices = el("fieldset", { hidden: true, disabled: true, onchange: showWhatApplies });
  choices.append(model.node, amounts.node, clusters.node, conditions.node, method.node);

  function showWhatApplies() {
    const frozen = !method.adapts();
    clusters.show(frozen);
    conditions.offerHorizon(!amounts.read().total);
    finish.offerAssurance(frozen);
  }

  function request(more) {
    const spec = { score: amounts.limited(model.score()), pivot: found.suggested.pivot, ...amounts.read() };
    return picker.body({ ...spec, ...clusters.read(), ...conditions.read(), ...method.read(), ...finish.read(), ...more });
  }

  async function ask(known) {
    const body = picker.body({ ...known, ...method.known(), ...finish.known() });
    return (await send("columns", { method: "POST", body })).json();
  }

  function offer() {
    const { columns, suggested } = found;
    const used = model.used();
    const others = columns.map((each) => each.name).filter((name) => !used.includes(name));
    conditions.suggest(columns, suggested, model.outcomes(), model.hasLabels());
    method.suggest(others, suggested, model.hasNumber());
    amounts.suggest(others, suggested, model.hasNumber());
    clusters.suggest(others, suggested);
    finish.suggest(suggested);
    showWhatApplies();
  }

  /** The suggestions depend on the user's choices. If that fails, Calibrate will tell why. */
  function askAgain() {
    if (!found || exported) return;
    offer();
    const mine = ++turn;
    const suggest = (reply) => {
      if (mine !== turn) return;
      found = reply;
      model.suggest(reply.suggested);
      offer();
    };
    asking = asking.then(() => mine === turn && ask(model.known()).then(suggest)).catch(() => {});
  }

  async function readFile() {
    const mine = ++turn;
    found = null;
    finish.start.disabled = preview.hidden = true;
    fill(finish.progress);
    method.forget();
    exported = await isExport(picker.file());
    finish.take(picker.stem(), exported);
    if (exported) {
      choices.hidden = choices.disabled = true;
      finish.start.disabled = false;
      return null;
    }
    let reply = await ask({}).catch((error) => {
      picker.heed(error);
      throw error;
    });
    if (mine !== turn) return null;
    if (reply.sheets.length) picker.offerSheets(reply.sheets, reply.sheet);
    if (!reply.rows) throw Object.assign(new Error("The file has a header and no rows."), { status: 422 });
    if (model.take(reply.columns)) reply = await ask(model.known()).catch(() => reply);
    if (mine !== turn) return null;
    found = reply;
    model.suggest(reply.suggested);
    offer();
    // The list of sheets already shows which was read.
    const others = reply.warning_cures.filter((_, place) => reply.warning_codes[place] !== "sheet_chosen");
    picker.heed({ warning_cures: others });
    fill(preview, firstRows(reply));
    choices.hidden = choices.disabled = preview.hidden = finish.start.disabled = false;
    return warnings(warningsOf(reply, ["sheet_chosen"]));
  }

  function takeFile() {
    load(reading, readFile, "Reading the file…");
  }

  async function submit(event) {
    event.preventDefault();
    const { start, progress } = finish;
    start.disabled = true;
    await asking;
    try {
      const [path, body] = exported
        ? [pathOf(finish.name(), "import"), picker.file()]
        : ["calibrate", request()];
      const job = form.reportValidity() && (await runJob(progress, path, { body }, picker.heed));
      if (job) location.hash = linkTo(job.name, question && { tab: recall("new") });
    } catch (error) {
      fill(progress, failure(error));
    }
    start.disabled = !found && !exported;
    if (progress.isConnected && form.checkValidity()) start.focus();
    progress.scrollIntoView({ block: "nearest" });
  }

  // It is checked in `submit`, once the suggestions that are on their way have filled it.
  const form = el("form", { onsubmit: submit, oninput: method.outdate, novalidate: true }, choices, finish.node);
  const source = panel("source", "File", question ? `${question.needs} The model must not have been trained on them.` : PURPOSE, picker.node, reading);
  return el("div", { id: "create" }, el("h1", {}, question ? question.title : "New calibration"), source, form, preview);
}
