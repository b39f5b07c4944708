// The bookings, with time across and frequency up.

import { Chart, line, scale, shortName, textWidth, ticks } from "./chart.js";
import { colourOf, megahertz, span, svg } from "./dom.js";

const [HEIGHT_PX, TOP_PX, BOTTOM_PX, ROW_PX] = [240, 22, 202, 17];
const [MINUTE_MS, HOUR_MS, DAY_MS] = [60e3, 3600e3, 86400e3];
const STEPS_MS = [
  ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * MINUTE_MS),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR_MS),
  ...[1, 2, 4, 7, 14, 28, 56, 112, 224].map((days) => days * DAY_MS),
];
const LEAST_REACH_MS = 5 * MINUTE_MS;
const LEAST_PX = 4;
// The part of the reach that is added at each end.
const MARGIN_SHARE = 0.04;

const dates = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", day: "numeric", month: "short" });
const weekdays = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", weekday: "short" });

// The instants at which the zone's clocks show a whole step, each with what they show, as if that were UTC.
function wallTicks(zone, fromMs, toMs, stepMs) {
  const offsets = new Set([0, 0.25, 0.5, 0.75, 1].map((part) => zone.offsetMs(fromMs + part * (toMs - fromMs))));
  return [...offsets].flatMap((offsetMs) => {
    const [first, last] = [Math.ceil((fromMs + offsetMs) / stepMs), Math.floor((toMs + offsetMs) / stepMs)];
    const walls = Array.from({ length: last - first + 1 }, (_, at) => (first + at) * stepMs);
    return walls.map((wall) => ({ ms: wall - offsetMs, wall })).filter(({ ms }) => zone.offsetMs(ms) === offsetMs);
  }).sort((a, b) => a.ms - b.ms);
}

// Hours or weekdays, above each date where it first appears.
function timeAxis(chart, zone, fromMs, toMs, x) {
  const room = textWidth("00 May") + 16;
  const stepMs = STEPS_MS.find((ms) => x(fromMs + ms) - x(fromMs) >= room) ?? STEPS_MS.at(-1);
  return wallTicks(zone, fromMs, toMs, stepMs).map(({ ms, wall }, at, all) => {
    const isNewDay = at === 0 || dates.format(wall) !== dates.format(all[at - 1].wall);
    return svg("g", { class: "tick" },
      line(x(ms), TOP_PX, x(ms), BOTTOM_PX + 3),
      chart.label(x(ms), BOTTOM_PX + 13, stepMs < DAY_MS ? new Date(wall).toISOString().slice(11, 16) : weekdays.format(wall)),
      isNewDay && chart.label(x(ms), BOTTOM_PX + 13 + ROW_PX, dates.format(wall)));
  });
}

function block(chart, site, booking, [left, right], [top, bottom]) {
  const [width, height] = [Math.max(LEAST_PX, right - left), Math.max(LEAST_PX, bottom - top)];
  const name = height >= ROW_PX && shortName(booking.device, booking.entity, width - 6, "inside");
  return {
    shape: svg("rect", { x: left, y: top, width, height, rx: 2, fill: colourOf(site, booking.entity), class: "booking" },
      svg("title", {}, `${booking.device}: ${span(booking)} MHz, ${booking.when}`)),
    label: name && chart.label(left + width / 2, top + height / 2, name, "middle", "inside"),
  };
}

// With no `reachMs`, it reaches to the end of the last booking.
export function drawTimeline(site, bookings, zone, nowMs, reachMs) {
  const chart = new Chart("timeline", HEIGHT_PX);
  const timed = bookings.map((booking) => ({ booking, startMs: Date.parse(booking.start), endMs: Date.parse(booking.end) }));
  const reach = reachMs || Math.max(LEAST_REACH_MS, ...timed.map(({ endMs }) => endMs - nowMs));
  const [fromMs, toMs] = [nowMs - MARGIN_SHARE * reach, nowMs + (1 + MARGIN_SHARE) * reach];
  // A booking may lie outside a band that has changed.
  const [low, high] = [Math.min(site.band[0], ...bookings.map((each) => each.low_hz)), Math.max(site.band[1], ...bookings.map((each) => each.high_hz))];
  const levels = ticks(low, high, 7);
  const margin = Math.max(textWidth("MHz"), ...levels.map((hz) => textWidth(megahertz(hz)))) + 8;
  const [x, y] = [scale(fromMs, toMs, margin, chart.width - LEAST_PX), scale(low, high, BOTTOM_PX, TOP_PX)];
  // Radios that do not interfere may book the same band, so the smaller block goes on top.
  const area = ({ booking, startMs, endMs }) => (endMs - startMs) * (booking.high_hz - booking.low_hz);
  const blocks = timed.filter(({ startMs, endMs }) => startMs < toMs && endMs > fromMs).sort((a, b) => area(a) - area(b))
    .map(({ booking, startMs, endMs }) =>
      block(chart, site, booking, [x(Math.max(fromMs, startMs)), x(Math.min(toMs, endMs))], [y(booking.high_hz), y(booking.low_hz)]));
  chart.show(
    `A timeline with ${blocks.length} of ${bookings.length} bookings. The table of bookings lists them.`,
    chart.label(0, 0, "MHz", "start"),
    chart.label(x(nowMs), 0, "now", "middle", "name"),
    timeAxis(chart, zone, fromMs, toMs, x),
    levels.map((hz) => svg("g", { class: "level" }, line(x(fromMs), y(hz), x(toMs), y(hz)), chart.label(margin - 6, Math.min(y(hz), BOTTOM_PX - 3), megahertz(hz), "end"))),
    blocks.map(({ shape }) => shape).reverse(),
    line(x(nowMs), TOP_PX - 5, x(nowMs), BOTTOM_PX, "now"),
    blocks.map(({ label }) => label),
  );
}
