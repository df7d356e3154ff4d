// Which columns hold the outcome and the model's predictions.

import { nameChoice } from "../choices.js";
import { controls, el, field, fill, hint, panel, select } from "../dom.js";
import { modelKinds } from "./kinds.js";

const GUESSED = "These were guessed from the file's names and values. Change any that is wrong.";
const DOUBTFUL =
  "This is only a weak guess. Check that the target is the true outcome, and not one of the model's inputs.";
const NO_OUTCOMES =
  "The file seems to have predictions and no outcomes. To calibrate, it needs a column of what really happened. Add one, or choose it here.";
const UNKNOWN =
  "No columns look like an outcome and a model's output for it. Choose them here, or add what the file lacks: the true outcomes, or the predictions. A classifier needs its probabilities, from 0 to 1, for all of its labels.";
const CHOSEN = "Say what was predicted, and what happened.";

/** `onchange` is told whether enough is chosen for the service to suggest something new. */
export function modelPanel(onchange) {
  let columns = [];
  let guesses = [];
  let settled = null; // what the user has chosen: null, the "target" alone, or "all"

  const target = nameChoice(() => changed(settled ?? "target"));
  target.node = field("Target (the true outcome)", target.input);
  target.isColumn = true;
  target.names = () => columns.map((each) => each.name);
  const kinds = modelKinds(() => columns, target, () => changed("all"));
  const options = Object.entries(kinds).map(([name, { label }]) => [name, label]);
  const picked = select(options, "absolute", () => {
    if (!complete()) fillIn(guesses.find(kind().fits));
    changed("all");
  });
  const kind = () => kinds[picked.value];
  const [roles, more] = [el("div", { class: "roles" }), el("div")];
  const node = panel("model", "Model", "", controls(field("Kind of model", picked), roles), more);
  const purpose = node.querySelector(".hint");
  let drawn;

  function explain(text) {
    fill(purpose, text).className = [DOUBTFUL, UNKNOWN].includes(text) ? "notice warning" : "hint";
  }

  function offer() {
    for (const each of kind().fields) if (each.names) each.offer(each.names());
  }

  function draw() {
    offer();
    picked.setCustomValidity(kind().check?.() ?? "");
    if (drawn === kind()) return;
    drawn = kind();
    fill(roles, drawn.fields.map((each) => each.node));
    fill(more, drawn.help && hint(drawn.help), drawn.rows?.node);
  }

  function fillIn(score) {
    offer();
    if (score) kind().write(score);
    else kind().blank?.();
  }

  function changed(what) {
    settled = what;
    explain(CHOSEN);
    draw();
    onchange(settled === "target" || complete());
  }

  function complete() {
    offer();
    const { fields, rows, check } = kind();
    const filled = fields.every(({ input }) => input.value || !input.required);
    return filled && (rows?.complete() ?? true) && !check?.();
  }

  /** The columns that the controls name. */
  const used = () => [
    ...kind().fields.filter((each) => each.isColumn).map((each) => each.read()),
    ...(kind().rows?.columns() ?? []),
  ].filter(Boolean);

  return {
    node,
    used,
    outcomes: () => (kind().outcomes?.() ?? [target.read()]),
    score: () => kind().read(),
    hasNumber: () => ["absolute", "quantile"].includes(picked.value),
    hasLabels: () => ["binary", "lac", "packed"].includes(picked.value),
    /** What the user has chosen, for the service to build its suggestions on. */
    known() {
      try {
        if (settled === "all" && complete()) return { score: kind().read() };
      } catch {
        return {}; // pressing Calibrate tells what is wrong
      }
      return settled && target.read() ? { target: target.read() } : {};
    },
    /** Takes a new file's columns. Choices stay if it has all that they name. Tells if they did. */
    take(found) {
      const names = new Set(found.map((each) => each.name));
      const needed = settled === "target" ? [target.read()] : used();
      if (!needed.length || !needed.every((name) => names.has(name))) settled = null;
      columns = found;
      return settled != null;
    },
    suggest({ score, doubtful, alternatives, no_outcomes: unlabelled }) {
      if (settled !== "all") {
        guesses = score ? [score, ...alternatives] : alternatives;
        const outcome = settled && target.read();
        for (const { fields } of Object.values(kinds)) {
          for (const each of fields) if (each.names && each !== target) each.input.value = "";
        }
        target.offer(target.names()).input.value = outcome || "";
        picked.value = score ? options.find(([name]) => kinds[name].fits(score))[0] : "absolute";
        fillIn(score);
        if (score) explain(doubtful ? DOUBTFUL : GUESSED);
        else if (settled) explain(CHOSEN);
        else explain(unlabelled ? NO_OUTCOMES : UNKNOWN);
      }
      draw();
    },
  };
}
