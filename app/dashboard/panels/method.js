// How the sets are made: learning from the other columns, and adapting over time.

import { recall } from "../address.js";
import { send } from "../api.js";
import { choice, nameChoice, nameTicks, tick } from "../choices.js";
import { button, controls, el, field, fill, load, panel } from "../dom.js";
import { alphasIn, quantilesIn } from "../levels.js";
import { backtestResult } from "./backtest.js";

const LEARNS = "Sets are smaller for easy rows and larger for hard ones. It sets some rows aside.";
const SPARES = "Left off, since setting rows aside would leave a rare label too few.";
const DRIFTS =
  "The file has dates. If these are forecasts, fixed sets can go stale: tick “Adapt over time”, and report outcomes as they come.";

function adaptFields(request) {
  let starts = {};
  const on = tick("Adapt over time", draw);
  const show = () => {
    on.input.focus();
    on.node.scrollIntoView({ block: "center" });
  };
  const reminder = el("p", { class: "notice reminder", hidden: true }, DRIFTS, button("Show me", show));
  on.explain("For forecasts: the sets follow the outcomes that you report later.");
  const start = choice(el("input"));
  const time = nameChoice(() => {
    start.chosen = false;
    start.suggest(starts[time.read()]);
  });
  const [series, issued] = ["There is one series", "Just before its time"].map((blank) => nameChoice(null, blank));
  const lead = el("input", { type: "number", min: 1, step: 1, placeholder: "1" });
  const leadField = field("Periods ahead", lead);
  const [alphas, levels] = ["As 50, 80", "As 5, 50, 95"].map((placeholder) => el("input", { placeholder }));
  if (recall("new") === "stock") levels.value = "5, 25, 50, 75, 95"; // sets that adapt give only those that they follow
  const levelsField = field("Quantiles to follow, in %", levels);
  issued.input.addEventListener("change", draw);
  const result = el("div", { "aria-live": "polite" });

  function draw() {
    fields.hidden = fields.disabled = on.node.hidden || !on.read();
    leadField.hidden = Boolean(issued.read());
    reminder.hidden = on.chosen || !Object.values(starts).some((each) => typeof each === "string");
  }

  async function backtest() {
    const text = start.read().trim();
    const body = request({ start: typeof starts[time.read()] === "number" && text && isFinite(text) ? Number(text) : text });
    return backtestResult(await (await send("backtest", { method: "POST", body })).json());
  }

  const run = () => fields.form.reportValidity() && load(result, backtest, "Replaying the past…");
  const fields = el(
    "fieldset",
    { hidden: true, disabled: true, "aria-label": "Adapting" },
    controls(
      field("Time", time.input),
      field("Series", series.input),
      field("Issued", issued.input),
      leadField,
    ),
    controls(
      field("More levels, in %", alphas),
      levelsField,
      field("Backtest from", start.input),
      button("Run a backtest", run),
    ),
    result,
  );
  return {
    on,
    fields,
    outdate: () => load(result, () => null),
    forget() {
      fill(result);
      reminder.hidden = true;
    },
    reminder,
    suggest(names, suggested, hasNumber) {
      levelsField.hidden = !hasNumber;
      const times = Object.keys((starts = suggested.starts));
      time.offer(times).suggest(suggested.adapt?.time);
      series.offer(names).suggest(suggested.adapt?.series);
      // Forecasts may have been made on too few days for that column to be among the times.
      const made = suggested.adapt?.issued;
      issued.offer(made && !times.includes(made) ? [...times, made] : times).suggest(made);
      start.suggest(starts[time.read()]);
      on.node.hidden = !suggested.adapt;
      draw();
    },
    read() {
      if (fields.hidden) return null;
      return {
        time: time.read(),
        series: series.read() || null,
        issued: issued.read() || null,
        lead: (!leadField.hidden && lead.valueAsNumber) || null,
        alphas: alphasIn(alphas.value, "More levels"),
        levels: levelsField.hidden ? [] : quantilesIn(levels.value, "Quantiles to follow"),
      };
    },
  };
}

/** `request(more)` gives the body of a request with all of the form's choices. */
export function methodPanel(onchange, request) {
  const learn = tick("Learn where the model errs", () => {
    lists.hidden = !learn.read();
    onchange();
  });
  const [exclude, only] = ["Columns to leave out", "Columns to learn from"].map(nameTicks);
  const lists = el("div", { class: "folds" }, exclude.node, only.node);
  const adapt = adaptFields(request);
  const ticks = el("div", { class: "ticks wide" }, learn.node, adapt.on.node);
  const purpose = "Leave out of learning any column that will not be known when you predict. Dates and times start left out.";
  return {
    node: panel("method", "Method", purpose, ticks, lists, adapt.fields),
    forget: adapt.forget,
    /** Removes a backtest that the form's choices no longer match. */
    outdate: adapt.outdate,
    adapts: () => !adapt.fields.hidden,
    /** Says that dated rows may need to adapt. It belongs beside the button, which can hide this panel. */
    reminder: adapt.reminder,
    known: () => (learn.chosen ? { learn: learn.read() } : {}),
    /** `names` are the columns that are neither the outcome nor the model's output. */
    suggest(names, suggested, hasNumber) {
      learn.suggest(suggested.learn);
      learn.explain(learn.chosen || suggested.learn ? LEARNS : SPARES);
      lists.hidden = !learn.read() || !names.length;
      // New rows come later than all of these, so what was learned about a time would not carry over.
      exclude.offer(names, Object.keys(suggested.starts));
      only.offer(names);
      adapt.suggest(names, suggested, hasNumber);
    },
    read() {
      const columns = only.read();
      const left = exclude.read().filter((name) => !columns.includes(name));
      const narrowed = columns.length + left.length > 0;
      const spec = narrowed ? { columns: columns.length ? columns : null, exclude: left } : true;
      return { learn: learn.read() && spec, adapt: adapt.read() };
    },
  };
}
