// The routes of one run, and the outbox that sees each action through to the disk.
import { apiUrl } from "../map/rasters.js";

const RETRY_MS = 1500;
const MOST_IN_A_BATCH = 50;

/** Its message is fit to show. `status` is 0 where the server did not answer. */
export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export class Api {
  constructor(run) {
    this.run = run;
  }

  get(path) {
    return this.send("GET", path);
  }

  post(path, value = {}) {
    return this.send("POST", path, JSON.stringify(value));
  }

  async send(method, path, body) {
    const silence = () =>
      Promise.reject(new Refusal("The server does not answer. Check that cdcore is still running.", 0));
    const response = await fetch(apiUrl(`review/${this.run}/${path}`), { method, body }).catch(silence);
    if (response.ok) return response.json().catch(silence);
    if (response.status !== 500) throw new Refusal(await response.text(), response.status);
    throw new Refusal("cdcore met a fault of its own. Your work is safe; the server's log has the details.", 500);
  }
}

/** Actions wait in the browser's storage until the server has them, so neither a refresh nor a restart loses one. */
export class Outbox {
  constructor(api, onChange) {
    Object.assign(this, { api, onChange, prefix: `cdcore-outbox/${api.run}/`, count: 0, problem: "" });
    this.author = crypto.getRandomValues(new Uint32Array(1))[0].toString(36);
    const names = Object.keys(localStorage).filter((name) => name.startsWith(this.prefix));
    this.waiting = names.sort().map((name) => JSON.parse(localStorage.getItem(name)));
  }

  add(fields) {
    const action = { key: `${Date.now()}-${String(this.count++).padStart(6, "0")}-${this.author}`, ...fields };
    this.waiting.push(action);
    this.flush();
    localStorage.setItem(this.prefix + action.key, JSON.stringify(action));
    return action;
  }

  /** Resolves once nothing is waiting. */
  flush() {
    if (this.waiting.length && !this.closed) this.flushing ??= this.#drain();
    return this.flushing;
  }

  async #drain() {
    let size = MOST_IN_A_BATCH;
    while (this.waiting.length && !this.closed) {
      const batch = this.waiting.slice(0, size);
      try {
        await this.api.post("actions", { actions: batch });
        this.waiting.splice(0, batch.length).forEach(({ key }) => localStorage.removeItem(this.prefix + key));
        this.problem = "";
        this.onChange(batch);
      } catch (refusal) {
        this.problem = refusal.message;
        // An action that is refused by itself waits for the next visit, and does not hold up the others.
        if (refusal.status === 400 && size === 1) this.waiting.shift();
        this.onChange([]);
        if (refusal.status === 400) size = 1;
        else await new Promise((done) => setTimeout(done, RETRY_MS));
      }
    }
    this.flushing = null;
  }
}
