// The form in which an entity records what a device hears, and each device's last capture.

import { byId, count, html, megahertz, megasamples } from "./dom.js";
import { drawHeard } from "./heard.js";
import { Outcomes } from "./outcomes.js";

const typed = (id, unit = 1) => (byId(id).value ? Math.round(byId(id).valueAsNumber * unit) : undefined);

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

// The two files must share a stem, so it has the time, which keeps a browser from numbering one of them.
function downloads(device, metadata, data) {
  const time = metadata.captures[0]["core:datetime"].replace(/[-:.]/g, "");
  const stem = `${device.replace(/[^\w-]+/g, "_").slice(0, 60)}-${time}`;
  return Object.entries({ ".sigmf-meta": JSON.stringify(metadata, null, 2), ".sigmf-data": data }).map(([suffix, content]) => {
    const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
    return html("a", { href, download: stem + suffix }, `Download ${suffix}`);
  });
}

const release = (kept) => kept?.links.forEach((link) => URL.revokeObjectURL(link.href));

export class CaptureForm {
  #state;
  #kept = new Map();
  #outcomes = new Outcomes("capture-result", () => this.draw());

  // `capture` asks the service, and gives its answer.
  constructor(state, { capture }) {
    this.#state = state;
    byId("capture").addEventListener("submit", (event) => {
      event.preventDefault();
      const [device, kept] = [byId("radio").value, this.#kept];
      this.#outcomes.run(device, "Capturing…", async () => {
        const { data, ...taken } = await capture({ device, center_hz: typed("centre", 1e6), gain_db: typed("gain"), samples: typed("samples") });
        // The user has signed out meanwhile.
        if (kept !== this.#kept) return {};
        const bytes = decoded(data);
        release(kept.get(device));
        kept.set(device, { taken, links: downloads(device, taken.metadata, bytes) });
        return {
          text: `Captured ${count(bytes.length / 8)} samples at ${megasamples(taken.rate_hz)}, around ${megahertz(taken.center_hz)} MHz, with a gain of ${taken.gain_db} dB.`,
        };
      });
    });
  }

  close() {
    this.#kept.forEach(release);
    this.#kept = new Map();
    this.#outcomes.clear();
    byId("capture").reset();
    byId("captured").hidden = true;
    for (const id of ["heard", "heard-note", "downloads"]) byId(id).replaceChildren();
  }

  draw() {
    const [{ site, me }, device] = [this.#state, byId("radio").value];
    const kept = this.#kept.get(device);
    this.#outcomes.show(device);
    byId("captured").hidden = !kept;
    if (!kept || !site) return;
    // Replacing a link would drop the focus.
    if (!kept.links[0].isConnected) byId("downloads").replaceChildren(...kept.links);
    drawHeard(site, me.entity, kept.taken);
  }
}
