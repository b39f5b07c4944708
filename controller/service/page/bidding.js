// The form in which an entity edits its bids.

import { drawCurve } from "./charts.js";
import { byId, html, lookUp } from "./dom.js";

const inMegahertz = (hz) => parseFloat(hz) / 1e6;

function typedBid() {
  const form = byId("form").value;
  if (form !== "table") return { form, beta: byId("beta").valueAsNumber, demand: Math.round(byId("demand").valueAsNumber * 1e6) };
  const rows = byId("points").value.split("\n").filter((row) => row.trim());
  const pairs = rows.map((row) => row.trim().split(/[\s,;]+/).map(Number));
  return { form, points: pairs.map(([mhz, value, extra]) => [Math.round(mhz * 1e6), extra === undefined ? value : NaN]) };
}

function valueAt(bid, hz) {
  const share = Math.min(hz, bid.demand) / bid.demand;
  if (bid.form === "log") return bid.beta * Math.log1p(share);
  if (bid.form === "sqrt") return bid.beta * Math.sqrt(1 + share);
  const points = [[0, 0], ...bid.points];
  const next = points.findIndex(([width]) => width >= hz);
  if (next < 0) return points.at(-1)[1];
  const [[fromHz, from], [toHz, to]] = points.slice(next - 1, next + 1);
  return from + ((to - from) * (hz - fromHz)) / (toHz - fromHz);
}

export class BidForm {
  #state;

  // `place` sends bids by device to the service.
  constructor(state, place) {
    this.#state = state;
    byId("device").addEventListener("change", () => this.#load());
    byId("bid").addEventListener("input", () => this.draw());
    byId("bid").addEventListener("submit", async (event) => {
      event.preventDefault();
      const [bid, result] = [typedBid(), byId("bid-result")];
      try {
        if (bid.points?.flat().some((number) => !Number.isFinite(number))) throw new Error("Give two numbers on each line, like: 6 10.5");
        const { first_round: round } = await place({ [byId("device").value]: bid });
        Object.assign(result, { className: "good", textContent: `Counts from round ${round}.` });
      } catch (error) {
        Object.assign(result, { className: "bad", textContent: error.message });
      }
    });
  }

  open() {
    byId("device").replaceChildren(...Object.keys(this.#state.me.bids).map((name) => html("option", { value: name }, name)));
    this.#load();
  }

  // Only choosing a device fills the fields, so that a new round never overwrites what is being typed.
  #load() {
    const bid = this.#state.me.bids[byId("device").value];
    byId("form").value = bid.form;
    byId("beta").value = bid.beta ?? "";
    byId("demand").value = bid.demand ? inMegahertz(bid.demand) : "";
    byId("points").value = (bid.points ?? []).map(([hz, value]) => `${inMegahertz(hz)} ${value}`).join("\n");
    byId("bid-result").textContent = "";
    this.draw();
  }

  draw() {
    const { site, me } = this.#state;
    const [name, bid] = [byId("device").value, typedBid()];
    if (!me?.entity || !name) return;
    for (const label of document.querySelectorAll("#bid .formula, #bid .table")) {
      label.hidden = label.lastElementChild.disabled = label.classList.contains("table") !== (bid.form === "table");
    }
    const grant = lookUp(me.grants, name);
    const worth = grant ? `Its band in round ${me.round} was worth ${grant.value.toFixed(2)} to you. ` : "";
    byId("own").textContent = me.warning ?? `${worth}Other groups cannot see your bids. Bidding the true value is best.`;
    drawCurve(site, site.devices[name], (hz) => valueAt(bid, hz), grant);
  }
}
