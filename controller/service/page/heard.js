// A capture's spectrum, with the grant that its device had at the time.

import { Chart, line, scale, textWidth, ticks } from "./chart.js";
import { byId, colourOf, megahertz, moment, span, svg } from "./dom.js";

const [HEIGHT_PX, TOP_PX, BOTTOM_PX] = [260, 24, 234];
// A radio's rate is its grant's width, so without this the grant would fill the plot and its edges would not show.
const MARGIN_SHARE = 0.04;
const LEAST_RANGE_DB = 30;

function grantMark(chart, grant, [low, high], x, colour) {
  const [left, right] = [x(Math.max(low, grant.low_hz)), x(Math.min(high, grant.high_hz))];
  return svg("g", { class: "granted" },
    svg("rect", { x: left, y: TOP_PX, width: right - left, height: BOTTOM_PX - TOP_PX, fill: colour }),
    [grant.low_hz, grant.high_hz].filter((hz) => hz >= low && hz <= high).map((hz) =>
      svg("line", { x1: x(hz), y1: TOP_PX, x2: x(hz), y2: BOTTOM_PX, stroke: colour })),
    chart.label(Math.max((left + right) / 2, x(low) + textWidth("grant") / 2), 10, "grant", "middle", "name"));
}

export function drawHeard(site, entity, { center_hz, rate_hz, metadata, frequencies_hz, levels_db }) {
  const chart = new Chart("heard", HEIGHT_PX);
  const [grant, round] = [metadata.global["fairband:grant"], metadata.global["fairband:round"]];
  const [low, high] = [-1, 1].map((side) => center_hz + side * rate_hz * (0.5 + MARGIN_SHARE));
  const peak = Math.max(...levels_db);
  const ceiling = 10 * Math.ceil((peak + 2) / 10);
  const floor = Math.min(ceiling - LEAST_RANGE_DB, 10 * Math.floor(Math.min(...levels_db) / 10));
  const levels = ticks(floor, ceiling, 7);
  const margin = Math.max(textWidth("dBFS"), ...levels.map((db) => textWidth(String(db)))) + 10;
  const [x, y] = [scale(low, high, margin, chart.width - 2), scale(floor, ceiling, BOTTOM_PX, TOP_PX)];
  const marks = ticks(low, high, chart.width / 60);
  const inView = grant && grant.low_hz < high && grant.high_hz > low;
  const strongest = `The strongest bin is ${peak.toFixed(1)} dBFS, at ${megahertz(frequencies_hz[levels_db.indexOf(peak)])} MHz.`;
  chart.show(
    `The spectrum around ${megahertz(center_hz)} MHz. ${strongest}`,
    chart.label(0, 0, "dBFS", "start"),
    chart.label(0, HEIGHT_PX - 9, "MHz", "start"),
    levels.map((db) => [line(x(low), y(db), x(high), y(db)), chart.label(margin - 6, y(db), String(db), "end")]),
    marks.map((hz) => line(x(hz), TOP_PX, x(hz), BOTTOM_PX)),
    chart.axis(HEIGHT_PX - 9, marks.map((hz) => [x(hz), megahertz(hz)])),
    inView ? grantMark(chart, grant, [low, high], x, colourOf(site, entity)) : [],
    svg("polyline", { points: frequencies_hz.map((hz, at) => `${x(hz)},${y(levels_db[at])}`).join(" "), class: "trace" }),
  );
  const band = grant ? `Its grant was ${span(grant)} MHz${inView ? "" : ", outside this plot"}.` : "It had no grant.";
  byId("heard-note").textContent = `Round ${round}, ${moment(metadata.captures[0]["core:datetime"])}. ${band} ${strongest}`;
}
