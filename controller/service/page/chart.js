// A drawing as wide as its place on the page, whose labels stay inside it and clear of each other.

import { byId, svg } from "./dom.js";

const FONT_PX = 12;
const GAP_PX = 4;
const FEWEST_LETTERS = 6;
const LEFT_OF_ANCHOR = { start: 0, middle: 0.5, end: 1 };

const ruler = document.createElement("canvas").getContext("2d");
const family = getComputedStyle(document.body).fontFamily;
const letters = new Intl.Segmenter();

function measure(text, kind) {
  ruler.font = `${kind === "inside" ? 600 : 400} ${FONT_PX}px ${family}`;
  return ruler.measureText(text);
}

const overlap = (a, b) => a.left < b.right + GAP_PX && b.left < a.right + GAP_PX && a.top < b.bottom && b.top < a.bottom;

export const textWidth = (text, kind) => measure(text, kind).width;
export const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);
export const line = (x1, y1, x2, y2, kind = "rule") => svg("line", { x1, y1, x2, y2, class: kind });

export function ticks(low, high, most) {
  const rough = (high - low) / Math.max(1, most) || 1;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => unit * factor >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(12)));
}

// A device's name within `room` pixels, or null. Its entity's name goes first, since the colour gives that, and then its middle.
export function shortName(name, entity, room, kind) {
  const fits = (text) => textWidth(text, kind) <= room;
  const own = (name.startsWith(entity) && name.slice(entity.length).match(/^[-_. ](.+)/)?.[1]) || name;
  const whole = [name, own].find(fits);
  if (whole) return whole;
  const all = Array.from(letters.segment(own), (each) => each.segment);
  for (let kept = Math.min(all.length - 1, Math.floor(room / 4)); kept >= FEWEST_LETTERS; kept--) {
    const text = [...all.slice(0, Math.ceil(kept / 2)), "…", ...all.slice(-Math.floor(kept / 2))].join("");
    if (fits(text)) return text;
  }
  return null;
}

export class Chart {
  #place;
  #taken = [];

  constructor(id, height) {
    this.#place = byId(id);
    this.width = this.#place.clientWidth;
    this.height = height;
  }

  keepClear(x, y, radius) {
    this.#taken.push({ left: x - radius + GAP_PX, right: x + radius - GAP_PX, top: y - radius, bottom: y + radius });
  }

  // Centred on `y`, and moved in from an edge. It is null where there is no room, so the first to ask wins.
  label(x, y, text, anchor = "middle", kind = "") {
    const { width, fontBoundingBoxAscent: ascent, fontBoundingBoxDescent: descent } = measure(text, kind);
    const height = ascent + descent;
    const left = Math.max(1, Math.min(this.width - width - 1, x - width * LEFT_OF_ANCHOR[anchor]));
    const top = Math.max(0, Math.min(this.height - height, Math.round(y - height / 2)));
    const box = { left, top, right: left + width, bottom: top + height };
    if (box.right > this.width || this.#taken.some((other) => overlap(box, other))) return null;
    this.#taken.push(box);
    return svg("text", { x: left, y: top + ascent, "font-size": FONT_PX, class: kind }, text);
  }

  // Labels for evenly spaced [x, text] pairs, thinned evenly until they fit.
  axis(y, marks) {
    const room = Math.max(0, ...marks.map(([, text]) => textWidth(text))) + 3 * GAP_PX;
    const every = marks.length > 1 ? Math.ceil((room * (marks.length - 1)) / (marks.at(-1)[0] - marks[0][0])) : 1;
    return marks.filter((_, at) => at % every === 0).map(([x, text]) => this.label(x, y, text));
  }

  show(description, ...parts) {
    const { width, height } = this;
    this.#place.replaceChildren(svg("svg", { width, height, role: "img", "aria-label": description }, parts.flat(Infinity)));
  }
}
