// A fan chart of one series in a file of forecasts.

import { referenceOf, send } from "../api.js";
import { COLOURS, axis, chart, legend } from "../charts.js";
import { controls, el, field, fill, hint, load, onDemand, panel, select, table, warnings } from "../dom.js";
import { level, number } from "../format.js";
import { quantilesField } from "../levels.js";
import { filePicker, skipBox } from "../upload.js";
import { needs } from "./batch.js";

const ONE_SERIES = "There is one series";
const shadeOf = (low, high) => `rgba(36, 88, 211, ${(0.12 + 0.4 * (1 - Math.abs(low + high - 1)) ** 2).toFixed(2)})`;

/** The outline of the band between one level and the next. It breaks where either is infinite. */
function band({ points, levels }, place) {
  const runs = [[]];
  for (const point of points) {
    if (point.quantiles.slice(place, place + 2).includes(null)) runs.push([]);
    else runs.at(-1).push(point);
  }
  const edge = (run, at) => run.map(({ time, quantiles }) => [time, quantiles[at]]);
  const outline = runs.flatMap((run) => [...edge(run, place), ...edge(run, place + 1).reverse(), [null, null]]);
  const color = shadeOf(levels[place], levels[place + 1]);
  return {
    x: outline.map(([time]) => time),
    y: outline.map(([, value]) => value),
    mode: "lines",
    fill: "toself",
    fillcolor: color,
    line: { color, width: points.length > 1 ? 0 : 24 },
    hoverinfo: "skip",
  };
}

function picture(fan) {
  const { points, levels, target } = fan;
  const nearest = levels.toSorted((a, b) => Math.abs(a - 0.5) - Math.abs(b - 0.5))[0];
  const x = points.map(({ time }) => time);
  const told = ({ quantiles }) => levels.map((at, place) => `${level(at)}: ${number(quantiles[place])}`).reverse();
  const middle = {
    x,
    y: points.map(({ quantiles }) => quantiles[levels.indexOf(nearest)]),
    text: points.map((point) => told(point).join("<br>")),
    hovertemplate: "%{x}<br>%{text}<extra></extra>",
    mode: "lines+markers",
    line: { color: COLOURS.ours, width: 2 },
    marker: { size: 3 },
  };
  const outcomes = {
    x,
    y: points.map(({ outcome }) => outcome),
    hovertemplate: "%{x}<br>Outcome: %{y}<extra></extra>",
    mode: "markers",
    marker: { color: COLOURS.ink, size: 6 },
  };
  const traces = [...levels.slice(1).map((_, place) => band(fan, place)), middle, outcomes];
  const layout = () => ({ xaxis: axis("", { showgrid: false, nticks: 5 }), yaxis: axis(target) });
  return [
    legend(
      [`The ${level(nearest)} quantile`, COLOURS.ours, "solid"],
      ...(levels.length > 1 ? [[`From ${level(levels[0])} to ${level(levels.at(-1))}`, shadeOf(0.1, 0.4), "block"]] : []),
      ...(outcomes.y.some((each) => each != null) ? [["Outcome", COLOURS.ink, "dot"]] : []),
    ),
    chart(`The quantiles of ${target} over time`, 300, () => ({ traces, layout: layout() })),
  ];
}

function figuresOf({ points, levels }) {
  const line = ({ time, quantiles, outcome }) => [String(time), ...quantiles.map(number), number(outcome)];
  return table("The fan chart’s figures", ["Time", ...levels.map(level), "Outcome"], points.map(line));
}

export function fanPanel(calibration) {
  if (!calibration.can.includes("quantiles")) return null;
  const { adapt, columns, inputs } = calibration;
  const answer = el("div", { "aria-live": "polite" });
  const picker = filePicker(start);
  const named = (value, placeholder) => el("input", { value, placeholder, autocapitalize: "off", onchange: start });
  const time = named(adapt?.time ?? columns.find(({ kind }) => kind === "date")?.name, "A column");
  const series = named(adapt?.series, ONE_SERIES);
  const show = select([], "", draw);
  const showField = field("Show", show);
  const levels = quantilesField(calibration, { onchange: draw });
  const skip = skipBox("Skip invalid rows", draw);
  const options = controls(field("Time", time), field("Series", series), showField, levels.node, skip.node);
  options.hidden = true;
  let turn = 0;

  async function work() {
    const mine = ++turn;
    if (!time.value) return hint("Name the column of times.");
    const asked = { time: time.value, series: series.value || null, show: show.value || null, levels: levels.read() };
    const body = picker.body({ calibration: referenceOf(calibration), ...asked, invalid_rows: skip.read() });
    const reply = await send("fan", { method: "POST", body }).catch((error) => {
      picker.heed(error);
      throw error;
    });
    const fan = await reply.json();
    if (mine !== turn) return null;
    series.placeholder = (!series.value && fan.series) || ONE_SERIES;
    fill(show, fan.choices.map((name) => el("option", { value: name, selected: name === fan.show }, name)));
    showField.hidden = fan.choices.length < 2;
    return [picture(fan), warnings(fan), onDemand("Show the figures", () => figuresOf(fan))];
  }

  function draw() {
    load(answer, work, "Drawing…");
  }

  function start() {
    options.hidden = false;
    fill(show);
    showField.hidden = true;
    draw();
  }

  const purpose = `See one series’ forecasts through time, with its outcomes if the file has them.${needs(inputs)}`;
  return panel("fan", "Fan chart", purpose, picker.node, options, answer);
}
