// The band, the recent rounds, the interference graph and a bid's curve.

import { byId, colourOf, lookUp, megahertz, span, svg } from "./dom.js";

const MARGIN = 44;
const MOST_NAMES = 40;

const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);
const label = (x, y, text, anchor = "middle", kind = "") => svg("text", { x, y, "text-anchor": anchor, class: kind }, text);
const line = (x1, y1, x2, y2, kind = "rule") => svg("line", { x1, y1, x2, y2, class: kind });
const widthOf = (id) => byId(id).clientWidth;

function draw(id, height, description, parts) {
  byId(id).replaceChildren(svg("svg", { width: widthOf(id), height, role: "img", "aria-label": description }, parts.flat()));
}

function ticks(low, high, most) {
  const rough = (high - low) / Math.max(1, most) || 1;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(12)));
}

const frequencyScale = (site) => scale(...site.band, MARGIN, widthOf("band") - 16);
const block = (x, [low, high], y, height, attributes, ...children) =>
  svg("rect", { x: x(low), y, width: Math.max(1, x(high) - x(low)), height, ...attributes }, children);

// Grants that share spectrum go in different lanes.
function inLanes(grants) {
  const ends = [];
  const placed = Object.entries(grants).sort(([, a], [, b]) => a.low_hz - b.low_hz).map(([name, lease]) => {
    const open = ends.findIndex((end) => end <= lease.low_hz);
    const lane = open < 0 ? ends.length : open;
    ends[lane] = lease.high_hz;
    return { name, lease, lane };
  });
  return { placed, lanes: Math.max(1, ends.length) };
}

function holes(site) {
  const edges = [site.band[0], ...site.free.flat(), site.band[1]];
  return edges.flatMap((low, at) => (at % 2 === 0 && edges[at + 1] > low ? [[low, edges[at + 1]]] : []));
}

function spectrumTrace(spectrum, x, top, height) {
  const peak = Math.max(10, ...spectrum.levels_db);
  const y = scale(-3, peak, top + height, top + 6);
  const points = spectrum.frequencies_hz.map((hz, at) => `${x(hz)},${y(Math.max(-3, spectrum.levels_db[at]))}`);
  return [
    svg("polyline", { points: points.join(" "), class: "trace" }),
    ...ticks(0, peak, 3).map((db) => label(MARGIN - 6, y(db) + 4, `${db} dB`, "end")),
  ];
}

export function drawBand(site, status, spectrum) {
  const x = frequencyScale(site);
  const { placed, lanes } = inLanes(status.last_round?.grants ?? {});
  const channels = Object.entries(site.channels);
  const top = channels.length ? 20 : 2;
  const traceHeight = spectrum.levels_db.length ? 90 : 0;
  const laneHeight = Math.max(4, Math.min(46, 300 / lanes));
  const bottom = top + traceHeight + lanes * laneHeight + 10;

  const grants = placed.map(({ name, lease, lane }) => {
    const [left, width] = [x(lease.low_hz) + 1, Math.max(1, x(lease.high_hz) - x(lease.low_hz) - 2)];
    const silent = !lookUp(status.radios, name)?.transmitting;
    // A nested drawing clips a name that is longer than its band.
    return svg(
      "svg", { x: left, y: top + traceHeight + 6 + lane * laneHeight, width, height: laneHeight - 3, class: silent ? "grant silent" : "grant" },
      svg("title", {}, `${name}: ${span(lease)} MHz`),
      svg("rect", { width: "100%", height: "100%", rx: 5, fill: colourOf(site, lease.entity) }),
      laneHeight > 22 && label(7, 17, name, "start", "inside"),
      laneHeight > 40 && label(7, 34, `${megahertz(lease.high_hz - lease.low_hz)} MHz`, "start", "inside"),
    );
  });
  const marks = channels.length ? [site.band[0], ...channels.map(([, edges]) => edges[1])] : ticks(...site.band, widthOf("band") / 90);
  const every = Math.ceil((marks.length * 40) / widthOf("band"));
  draw("band", bottom + 22, `The band, with ${placed.length} grants. The table of radios lists them.`, [
    holes(site).map((edges) => block(x, edges, top, bottom - top, { class: "shut" })),
    status.incumbents.map((edges) => block(x, edges, top, bottom - top, { class: "incumbent" })),
    marks.map((hz) => line(x(hz), top, x(hz), bottom)),
    marks.filter((_, at) => at % every === 0).map((hz) => label(x(hz), bottom + 16, megahertz(hz))),
    channels.filter((_, at) => at % every === 0).map(([number, [low, high]]) => label(x((low + high) / 2), 13, `ch ${number}`)),
    label(0, bottom + 16, "MHz", "start"),
    traceHeight ? spectrumTrace(spectrum, x, top, traceHeight) : [],
    grants,
  ]);
}

export function drawHistory(site, rounds) {
  const x = frequencyScale(site);
  const rowHeight = 13;
  const rows = rounds.toReversed().flatMap((past, row) => {
    const { placed, lanes } = inLanes(past.grants);
    const height = (rowHeight - 4) / lanes;
    return [
      label(MARGIN - 6, row * rowHeight + 11, String(past.round), "end"),
      ...placed.map(({ name, lease, lane }) =>
        block(x, [lease.low_hz, lease.high_hz], 2 + row * rowHeight + lane * height, height,
          { fill: colourOf(site, lease.entity), stroke: "var(--card)", "stroke-width": lanes > 1 ? 0.3 : 1 },
          svg("title", {}, `Round ${past.round}, ${name}: ${span(lease)} MHz`))),
    ];
  });
  draw("history", Math.max(16, rounds.length * rowHeight + 6), "The bands granted in recent rounds.", [rows]);
}

export function drawGraph(site, status) {
  const devices = Object.entries(site.devices);
  const few = devices.length <= MOST_NAMES;
  const [width, height] = [widthOf("graph"), Math.min(420, 0.7 * widthOf("graph"))];
  const [xs, ys] = [0, 1].map((axis) => devices.map(([, device]) => device.position[axis]));
  const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const zoom = Math.min((width - 130) / (right - left || 1), (height - 60) / (high - low || 1));
  const at = (name) => {
    const [x, y] = site.devices[name].position;
    return [width / 2 + (x - (left + right) / 2) * zoom, height / 2 + 6 - (y - (low + high) / 2) * zoom];
  };
  const names = devices.map(([name]) => name);
  const edges = site.edges ?? (few ? names.flatMap((one, i) => names.slice(0, i).map((other) => [one, other])) : []);
  const described = site.edges ? `${edges.length} pairs interfere: ${edges.slice(0, 30).map((pair) => pair.join(" and ")).join("; ")}` : "All devices interfere.";
  draw("graph", height, described, [
    edges.map(([one, other]) => line(...at(one), ...at(other), "edge")),
    devices.map(([name, device]) => {
      const [cx, cy] = at(name);
      const silent = !lookUp(status.radios, name)?.transmitting;
      return svg("circle", { cx, cy, r: few ? 9 : 3, fill: colourOf(site, device.entity), class: silent ? "silent" : "" }, svg("title", {}, name));
    }),
    few ? names.map((name) => label(at(name)[0], at(name)[1] - 14, name, "middle", "name")) : [],
  ]);
}

export function drawCurve(site, device, valueAt, grant) {
  const [low, high, height] = [site.min_width_hz, device.max_width_hz, 220];
  const widths = Array.from({ length: 121 }, (_, at) => low + ((high - low) * at) / 120);
  const values = widths.map(valueAt);
  if (!values.every(Number.isFinite)) return draw("curve", height, "The bid is incomplete.", []);
  const peak = Math.max(1e-9, ...values) * 1.1;
  const [x, y] = [scale(low, high, MARGIN, widthOf("curve") - 24), scale(0, peak, height - 24, 18)];
  const colour = colourOf(site, device.entity);
  const granted = grant && grant.high_hz - grant.low_hz;
  draw("curve", height, `The bid's value, from ${values[0].toFixed(1)} to ${values.at(-1).toFixed(1)}.`, [
    ticks(0, peak, 5).flatMap((value) => [line(x(low), y(value), x(high), y(value)), label(MARGIN - 6, y(value) + 4, String(value), "end")]),
    ticks(low, high, widthOf("curve") / 80).map((hz) => label(x(hz), height - 6, `${megahertz(hz)} MHz`)),
    label(0, 11, "Value", "start"),
    svg("polyline", { points: widths.map((hz, at) => `${x(hz)},${y(values[at])}`).join(" "), class: "curve", stroke: colour }),
    granted ? [svg("circle", { cx: x(granted), cy: y(valueAt(granted)), r: 6, fill: colour }), label(x(granted), y(valueAt(granted)) - 11, "granted", "middle", "name")] : [],
  ]);
}
