// Data that the server has for a key. A view asks for what it needs now, and is drawn again when that comes.
// So a late reply can never be shown beside something else.
import { update } from "./state.js";

const LOADING = Object.freeze({ isLoading: true });

export class Fetched {
  #entries = new Map();
  #running = 0;
  #latest = null; // its controller

  // What is asked for while `atOnce` are on their way is not queued: if it is still needed, it is asked for again.
  // With `givesWay`, the one on its way is given up for it, by the signal that `load` gets after the key.
  constructor(load, { atOnce = 1, kept = 4, givesWay = false } = {}) {
    Object.assign(this, { load, atOnce, kept, givesWay });
  }

  // Returns `{ value }`, `{ failure }` or `{ isLoading }`.
  get(...key) {
    const name = JSON.stringify(key);
    if (this.#entries.has(name)) return this.#keep(name, this.#entries.get(name));
    if (this.#running < this.atOnce) this.#fetch(name, key);
    else if (this.givesWay) this.#latest.abort();
    return LOADING;
  }

  put(value, ...key) {
    this.#keep(JSON.stringify(key), { value });
  }

  forget(isStale) {
    for (const [name, entry] of this.#entries) if (isStale(entry)) this.#entries.delete(name);
  }

  async #fetch(name, key) {
    this.#keep(name, LOADING);
    this.#running++;
    const { signal } = (this.#latest = new AbortController());
    const entry = await this.load(...key, signal).then((value) => ({ value }), (failure) => ({ failure }));
    this.#running--;
    if (signal.aborted) this.#entries.delete(name);
    else if (!this.#entries.get(name)?.value) this.#keep(name, entry);
    update();
  }

  #keep(name, entry) {
    this.#entries.delete(name);
    this.#entries.set(name, entry);
    if (this.#entries.size > this.kept) this.#entries.delete(this.#entries.keys().next().value);
    return entry;
  }
}
