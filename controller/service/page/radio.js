// The panel in which an entity chooses one of its radios, to send, capture or connect with.

import { CaptureForm } from "./capturing.js";
import { byId, html, lookUp } from "./dom.js";
import { SendForm } from "./sending.js";

function connectCommand(device) {
  const word = /^[\w.-]+$/.test(device) ? device : `'${device.replaceAll("'", "'\\''")}'`;
  return `fairband connect ${device.startsWith("-") ? "-- " : ""}${word}`;
}

// Rewriting text would drop a selection that the user is about to copy.
function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export class RadioPanel {
  #state;
  #forms;

  constructor(state, service) {
    this.#state = state;
    this.#forms = [new SendForm(state, service), new CaptureForm(state, service)];
    byId("radio").addEventListener("change", () => this.draw());
    write("service-url", new URL(".", location.href).href.replace(/\/$/, ""));
  }

  // Lists the entity's devices, unless they are listed already.
  open() {
    const { me } = this.#state;
    const [names, { options }] = [[...Object.keys(me.bids), ...me.resting].sort(), byId("radio")];
    if (names.length !== options.length || names.some((name, at) => name !== options[at].value)) {
      byId("radio").replaceChildren(...names.map((name) => html("option", { value: name }, name)));
    }
    this.draw();
  }

  close() {
    for (const id of ["radio", "connect"]) byId(id).replaceChildren();
    for (const form of this.#forms) form.close();
  }

  draw() {
    const [{ me, status }, device] = [this.#state, byId("radio").value];
    if (!me?.entity) return;
    byId("held").hidden = !lookUp(status?.radios, device)?.connected;
    write("connect", connectCommand(device));
    for (const form of this.#forms) form.draw();
  }
}
