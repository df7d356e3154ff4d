// A chart with a line for all rows and one for each group, where both axes are shares.

import { COLOURS, axis, chart, legend, plain } from "./charts.js";
import { groupName, percent, shorten } from "./format.js";

const GROUPS = [COLOURS.ink, COLOURS.ours, COLOURS.split, "#1a8a5a", "#a23b9c", "#8a7a12", COLOURS.bad];

const groupsIn = (points) => [...Map.groupBy(points, (each) => each.group)].slice(0, GROUPS.length);

export const groupLegend = (points) =>
  legend(...groupsIn(points).map(([name], place) => [shorten(groupName(name), 40), GROUPS[place], "dot"]));

/** `x` and `y` are each a field of the points and its title. `line` is drawn dashed. */
export function groupLines(description, points, [x, across], [y, up], line) {
  const traces = groupsIn(points).map(([name, own], place) => ({
    name: plain(name),
    x: own.map((each) => each[x]),
    y: own.map((each) => each[y]),
    hovertext: own.map((each) => `${plain(shorten(groupName(name), 60))}<br>${across}: ${percent(each[x])}<br>${up}: ${percent(each[y])}`),
    hoverinfo: "text",
    mode: "lines+markers",
    line: { color: GROUPS[place], width: place ? 1.5 : 3 },
    marker: { size: 5 },
  }));
  const layout = {
    xaxis: axis(across, { tickformat: ".3~%", rangemode: "tozero" }),
    yaxis: axis(up, { tickformat: ".3~%", range: [-0.03, 1.03] }),
    shapes: [{ type: "line", line: { dash: "dash", width: 1, color: COLOURS.faint }, ...line }],
  };
  return chart(description, 260, () => ({ traces, layout }));
}
