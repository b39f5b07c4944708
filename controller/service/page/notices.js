// What everyone should know beforehand, above all else on the page.

import { byId, html, withCode } from "./dom.js";

let shown;

export function showNotices({ notices }) {
  // A screen reader speaks them whenever they are rewritten.
  if (JSON.stringify(notices) === shown) return;
  shown = JSON.stringify(notices);
  byId("notices").replaceChildren(...notices.map((text) => html("p", {}, withCode(text))));
}
