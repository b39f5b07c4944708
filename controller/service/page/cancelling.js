// The question that states a cancellation's fee before it is confirmed.

import { byId, count, span, write } from "./dom.js";
import { Outcomes } from "./outcomes.js";

export class CancelDialog {
  #state;
  #id = null;
  #outcomes = new Outcomes("cancel-result", () => this.draw());

  // `cancel` tells the service, and gives its answer.
  constructor(state, { cancel }) {
    this.#state = state;
    byId("keep").addEventListener("click", () => byId("cancelling").close());
    byId("confirm").addEventListener("click", () => {
      const id = this.#id;
      this.#leave();
      this.#outcomes.run(id, "Cancelling…", async () => {
        const { fee_coins } = await cancel(id);
        return { text: `Cancelled booking ${id}, ${fee_coins ? `for a fee of ${count(fee_coins)} coins` : "at no cost"}.` };
      });
    });
  }

  ask(id) {
    this.#id = id;
    this.#outcomes.clear();
    byId("cancelling").showModal();
    this.draw();
  }

  // The button that had the focus goes with its booking.
  #leave() {
    byId("cancelling").close();
    byId("bookings-title").focus();
  }

  close() {
    byId("cancelling").close();
    this.#outcomes.clear();
  }

  // The fee follows the service while the question is open.
  draw() {
    const { status, me } = this.#state;
    this.#outcomes.show(this.#id);
    if (!status || !me || !byId("cancelling").open) return;
    const booking = status.bookings.find(({ id }) => id === this.#id);
    if (!booking) return this.#leave();
    const coins = me.entity ? booking.cancellation_coins : 0;
    write("cancel-title", `Cancel booking ${booking.id}?`);
    write("cancel-what", `${booking.device} has ${span(booking)} MHz,\n${booking.when}.`);
    write("cancel-fee", coins ? `The notice is short, so the fee is ${count(coins)} coins.` : "There is no fee.");
  }
}
