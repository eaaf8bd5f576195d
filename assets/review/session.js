// What is known of a run, kept in step with the server and so with other tabs.
// Events: result, features (the lists changed), judgements, marks, job, link (saving or connection), waiting, problem.
import * as L from "../map/leaflet.js";
import { Api, Outbox, Refusal } from "./api.js";

const POLL_MS = { idle: 1500, busy: 150 };
const UNJUDGED = Object.freeze({ verdict: null, grade: null, note: null });

export class Session extends L.Evented {
  constructor(run) {
    super();
    this.api = new Api(run);
    this.outbox = new Outbox(this.api, (stored) => this.#stored(stored));
    this.features = { hotspots: [], footprints: [] };
    this.judgements = { hotspots: new Map(), footprints: new Map() };
    // Actions that the last state from the server may not show yet.
    this.unsettled = this.outbox.waiting.map((action) => ({ action }));
    Object.assign(this, { tag: "", job: null, offline: "", asked: new Set() });
  }

  async start() {
    this.outbox.flush();
    while (!this.closed) {
      this.hurry = false;
      if (!document.hidden || !this.result) await this.#sync();
      if (this.hurry) continue;
      await new Promise((done) => {
        this.resume = done;
        setTimeout(done, this.busy ? POLL_MS.busy : POLL_MS.idle);
      });
    }
  }

  close() {
    this.closed = this.outbox.closed = true;
    this.off();
  }

  get busy() {
    return ["queued", "running"].includes(this.job?.state);
  }

  judgementOf(subject, id) {
    return this.judgements[subject].get(id) ?? UNJUDGED;
  }

  judge(subject, id, changes) {
    this.#note(this.act({ action: "judge", subject, id, ...changes }));
    this.fire("judgements");
  }

  /** `onShown` is called once the map shows the action's outcome. */
  act(fields, onShown) {
    const action = this.outbox.add(fields);
    this.unsettled.push({ action, onShown });
    this.fire("link");
    return action;
  }

  /** Sends a request once every action is stored. A refusal is shown to the analyst, and gives null. */
  async ask(path, value, method = "POST") {
    try {
      await this.outbox.flush();
      const answer = await (method === "POST" ? this.api.post(path, value) : this.api.send(method, path, value));
      if (answer?.job) this.asked.add(answer.job);
      this.#wake();
      return answer;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.fire("problem", { message: error.message });
      return null;
    }
  }

  /** Shows `text` over the map until the promise settles. */
  waitFor(text, promise) {
    this.fire("waiting", { text });
    return promise.finally(() => this.fire("waiting", { text: "" }));
  }

  #wake() {
    this.hurry = true;
    this.resume?.();
  }

  #stored(actions) {
    this.unsettled.forEach((entry) => (entry.stored ||= actions.includes(entry.action)));
    if (actions.some(({ action }) => action !== "judge")) this.#wake();
    this.fire("link");
  }

  #note({ key, action, subject, id, ...changes }) {
    if (action === "judge") this.judgements[subject].set(id, { ...this.judgementOf(subject, id), ...changes });
  }

  async #sync() {
    const settled = this.unsettled.filter((entry) => entry.stored);
    try {
      const state = await this.api.get(`state?tag=${this.tag}`);
      const result = state.edition === this.result?.edition ? this.result : await this.api.get("result");
      this.offline = "";
      if (this.closed || result.edition !== state.edition) return this.#wake();
      if (this.result && this.result.preview !== result.preview) return this.onOtherGrid();
      this.unsettled = this.unsettled.filter((entry) => !settled.includes(entry));
      this.tag = state.tag;
      if (state.review) this.#adopt(result, state.review);
      settled.forEach((entry) => entry.onShown?.());
      this.#followJob(state.job);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.offline = error.message;
    }
    this.fire("link");
  }

  #adopt(result, review) {
    const [renewed, first] = [result !== this.result, !this.result];
    const outlines = JSON.stringify([review.replaced, review.added]);
    const reshaped = renewed || outlines !== this.outlines;
    Object.assign(this, { result, review, outlines });
    this.judgements = {
      hotspots: new Map(review.judgements.hotspots),
      footprints: new Map(review.judgements.footprints),
    };
    this.unsettled.forEach(({ action }) => this.#note(action));
    if (reshaped) {
      const replaced = new Set(review.replaced);
      const hotspots = [...result.hotspots.filter(({ id }) => !replaced.has(id)), ...review.added];
      this.features = {
        hotspots: hotspots.sort((a, b) => a.rank - b.rank),
        footprints: result.footprints?.features ?? [],
      };
    }
    if (first) this.onFirstResult();
    if (renewed) this.fire("result");
    if (reshaped) this.fire("features");
    this.fire("judgements").fire("marks");
  }

  #followJob(job) {
    if (JSON.stringify(job) === JSON.stringify(this.job)) return;
    this.job = job;
    if (["failed", "interrupted"].includes(job?.state) && this.asked.delete(job.id)) {
      this.fire("problem", { message: job.message });
    }
    this.fire("job");
  }
}
