// The legend and the tables.

import { byId, colourOf, html, lookUp, span, swatch } from "./dom.js";

const TONES = { "on air": "good", verified: "good", lost: "bad", faulty: "bad", outside: "bad" };

const badge = (word) => html("span", { class: `badge ${TONES[word] ?? ""}` }, word);
const cell = (...children) => html("td", {}, children);
const number = (value, digits = 0) =>
  html("td", { class: "number" }, value?.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }) ?? "–");

export function fillLegend(site, status, spectrum) {
  const keys = site.entities.map((entity) => [colourOf(site, entity), entity]);
  if (status.incumbents.length) keys.push(["var(--incumbent)", "incumbent"]);
  if (site.free.length !== 1) keys.push(["var(--shut)", "excluded"]);
  const items = keys.map(([colour, text]) => html("li", {}, swatch(colour), text));
  if (spectrum.levels_db.length) items.push(html("li", {}, "— measured, over the noise"));
  byId("legend").replaceChildren(...items);
}

export function fillRadios(site, status) {
  const last = status.last_round;
  byId("radios").replaceChildren(...Object.entries(status.radios).map(([name, radio]) => {
    const [device, lease] = [lookUp(site.devices, name), lookUp(last?.grants, name)];
    const why = radio.problem ?? lookUp(last?.sat_out, name);
    return html("tr", {},
      cell(swatch(device ? colourOf(site, device.entity) : "var(--soft)"), name),
      cell(lease ? span(lease) : device ? "–" : "monitor"),
      cell(badge(radio.status), why && html("small", {}, why)),
      cell(lease || radio.air_check.verdict === "outside" ? badge(radio.air_check.verdict) : ""));
  }));
}

export function fillAccounts(site, status) {
  byId("accounts").replaceChildren(...site.entities.map((entity) => {
    const bill = lookUp(status.last_round?.bills, entity);
    return html("tr", {}, cell(swatch(colourOf(site, entity)), entity), number(bill?.price, 2), number(bill?.coins), number(status.balance_coins[entity]));
  }));
}

export function fillRounds(rounds) {
  byId("rounds").replaceChildren(...rounds.toReversed().map((past) => html("tr", {},
    cell(String(past.round)),
    cell(new Date(past.time).toLocaleTimeString()),
    cell(past.mechanism),
    cell(String(Object.keys(past.grants).length)),
    cell(Object.entries(past.bills).map(([entity, bill]) => `${entity} ${bill.price.toFixed(2)}`).join(", ")))));
}
