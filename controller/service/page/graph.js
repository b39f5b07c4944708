// The interference graph.

import { Chart, line, shortName } from "./chart.js";
import { byId, colourOf, lookUp, svg } from "./dom.js";

const MOST_NAMES = 40;
// The parts of the chart's width that a name may take, best first.
const NAME_ROOMS = [0.27, 0.2, 0.15];
// Where a name may stand, against its device, best first.
const SPOTS = [
  [0, -19, "middle"], [0, 19, "middle"], [13, 0, "start"], [-13, 0, "end"],
  [-4, -19, "start"], [4, -19, "end"], [-4, 19, "start"], [4, 19, "end"],
];

function nameBeside(chart, [x, y], name, entity) {
  for (const text of new Set(NAME_ROOMS.map((part) => shortName(name, entity, part * chart.width)).filter(Boolean))) {
    for (const [right, down, anchor] of SPOTS) {
      const label = chart.label(x + right, y + down, text, anchor, "name");
      if (label) return label;
    }
  }
  return null;
}

export function drawGraph(site, status) {
  const devices = Object.entries(site.devices);
  const few = devices.length <= MOST_NAMES;
  const chart = new Chart("graph", Math.max(260, Math.min(360, 0.6 * byId("graph").clientWidth)));
  const { width, height } = chart;
  const [xs, ys] = [0, 1].map((axis) => devices.map(([, device]) => device.position[axis]));
  const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const zoom = Math.min((0.8 * width) / (right - left || 1), (height - 60) / (high - low || 1));
  const at = (name) => {
    const [x, y] = site.devices[name].position;
    return [width / 2 + (x - (left + right) / 2) * zoom, height / 2 - (y - (low + high) / 2) * zoom];
  };
  const names = devices.map(([name]) => name);
  const edges = site.edges ?? (few ? names.flatMap((one, i) => names.slice(0, i).map((other) => [one, other])) : []);
  const radius = few ? 9 : 3;
  for (const name of names) chart.keepClear(...at(name), radius);
  chart.show(
    site.edges ? `${edges.length} pairs interfere: ${edges.slice(0, 30).map((pair) => pair.join(" and ")).join("; ")}` : "All devices interfere.",
    edges.map(([one, other]) => line(...at(one), ...at(other), "edge")),
    devices.map(([name, device]) => {
      const [cx, cy] = at(name);
      const silent = !lookUp(status.radios, name)?.transmitting;
      return svg("circle", { cx, cy, r: radius, fill: colourOf(site, device.entity), class: silent ? "silent" : "" }, svg("title", {}, name));
    }),
    few ? devices.map(([name, device]) => nameBeside(chart, at(name), name, device.entity)) : [],
  );
}
