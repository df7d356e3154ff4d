import { COLOURS, axis, chart } from "../charts.js";
import { el, empty, figures, load, panel, warnings } from "../dom.js";
import { number, percent, plural } from "../format.js";
import { kindsTable } from "../set_kinds.js";

const MEASURES = {
  labels: "Labels in the set",
  kept: "Claims kept",
  bounds: "Geometric mean of the box's widths",
};

function histogram(bins, measure) {
  const range = ({ low, high }) =>
    low === high ? number(low) : `${number(low)} to ${number(high)}`;
  const bars = {
    type: "bar",
    x: bins.map(({ low, high }) => (low + high) / 2),
    y: bins.map((bin) => bin.share),
    width: bins.every(({ low, high }) => high > low)
      ? bins.map(({ low, high }) => high - low)
      : undefined,
    marker: { color: COLOURS.ours, line: { color: "#fff", width: 1 } },
    hovertext: bins.map((bin) => `${range(bin)}: ${percent(bin.share)} of sets`),
    hoverinfo: "text",
  };
  const layout = {
    xaxis: axis(measure ?? "Width of the interval", { showgrid: false }),
    yaxis: axis("Share of sets", { tickformat: ".3~%" }),
  };
  return chart("A histogram of the sizes of sets", 210, () => ({ traces: [bars], layout }));
}

function spread({ bins, rows, median }, measure) {
  const sample = `in a sample of ${plural(rows, "row")}`;
  if (!bins.length) return empty(`No set has a finite size, ${sample}.`);
  if (bins.length === 1)
    return empty(`Every finite set has the size ${number(median)}, ${sample}.`);
  return histogram(bins, measure);
}

export function sizesPanel(calibration, asked) {
  const body = el("div");
  load(body, async () => {
    const sizes = await asked();
    return [
      figures([
        ["Median", number(sizes.median)],
        ["Mean", number(sizes.mean)],
        ["Mean with one margin for all", number(sizes.split_mean)],
        ...(sizes.kept_share == null ? [] : [["Claims kept", percent(sizes.kept_share)]]),
        [
          "Unbounded",
          sizes.unbounded > 0 && sizes.unbounded < 0.001 ? "< 0.1%" : percent(sizes.unbounded),
        ],
      ]),
      spread(sizes, MEASURES[calibration.outputs[0]]),
      kindsTable(sizes.kinds),
      warnings(sizes),
    ];
  });
  return panel(
    "sizes",
    "Set sizes",
    "What the guarantee costs, on a sample of the calibration's own rows.",
    body,
  );
}
