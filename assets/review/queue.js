// The order in which the analyst meets hot spots or footprints, the chosen one, and verdicts that can be undone.
// Events: list, select ({move}: how the map should follow).
import * as L from "../map/leaflet.js";
import { extentOf } from "../map/features.js";
import { areaOf, footprintState } from "./wording.js";

export const NO_FILTER = Object.freeze({ kind: "", verdict: "", area: null, nfa: null });

export class Queue extends L.Evented {
  constructor(session, subject) {
    super();
    Object.assign(this, {
      session,
      subject,
      filter: NO_FILTER,
      order: { by: "rank", way: 1 },
      shown: [],
      selected: null,
    });
    Object.assign(this, { done: [], undone: [], place: 0 });
    session.on("features", () => this.#renew());
    session.on("judgements", () => (this.filter.verdict || this.order.by === "verdict") && this.#arrange());
  }

  get all() {
    return this.session.features[this.subject];
  }

  judgementOf(feature) {
    return this.session.judgementOf(this.subject, feature.id);
  }

  kindOf(feature) {
    return feature.kind ?? footprintState(feature).toLowerCase();
  }

  passes(feature) {
    const { kind, verdict, area, nfa } = this.filter;
    return (
      (!kind || this.kindOf(feature) === kind) &&
      (!verdict || (this.judgementOf(feature).verdict ?? "none") === verdict) &&
      (area === null || (areaOf(feature) ?? Infinity) >= area) &&
      (nfa === null || (feature.log10_nfa ?? -Infinity) <= nfa)
    );
  }

  setFilter(changes) {
    this.filter = { ...this.filter, ...changes };
    this.#arrange();
  }

  /** A second time turns the order round. */
  sortBy(by) {
    this.order = { by, way: this.order.by === by ? -this.order.way : 1 };
    this.#arrange();
  }

  select(feature, move = null) {
    this.selected = feature ?? null;
    const index = this.shown.indexOf(feature);
    if (index >= 0) this.place = index;
    this.fire("select", { move: feature && move });
  }

  /** The next (1) or previous (−1) in the list, also from one that a filter has just taken out of it. */
  neighbour(way) {
    if (!this.selected) return this.shown.find((feature) => !this.judgementOf(feature).verdict) ?? this.shown[0];
    const index = this.shown.indexOf(this.selected);
    return this.shown[index >= 0 ? index + way : this.place + Math.min(way, 0)];
  }

  step(way) {
    const next = this.neighbour(way);
    if (next) this.select(next, "jump");
  }

  /** Gives the verdict and moves on. */
  decide(verdict) {
    if (!this.selected) return;
    const next = this.neighbour(1);
    this.change({ verdict });
    if (next) this.select(next, "jump");
  }

  change(changes) {
    if (!this.selected || this.session.result.preview) return;
    const now = this.judgementOf(this.selected);
    const before = Object.fromEntries(Object.keys(changes).map((name) => [name, now[name]]));
    this.done.push({ id: this.selected.id, before, after: changes });
    this.undone = [];
    this.session.judge(this.subject, this.selected.id, changes);
  }

  undo() {
    this.#replay(this.done, this.undone, "before");
  }

  redo() {
    this.#replay(this.undone, this.done, "after");
  }

  #replay(from, to, side) {
    const entry = from.pop();
    if (!entry) return;
    to.push(entry);
    this.session.judge(this.subject, entry.id, entry[side]);
    this.select(this.all.find(({ id }) => id === entry.id), "jump");
  }

  #renew() {
    const earlier = this.selected;
    this.#arrange();
    if (!earlier) return;
    const [west, south, east, north] = extentOf(earlier);
    const holdsIt = (feature) => {
      const [left, bottom, right, top] = extentOf(feature);
      return left <= west && bottom <= south && right >= east && top >= north;
    };
    this.select(this.all.find(({ id }) => id === earlier.id) ?? this.all.findLast(holdsIt));
  }

  #arrange() {
    const keyOf = {
      rank: (feature) => feature.rank,
      kind: (feature) => this.kindOf(feature),
      area: (feature) => -(areaOf(feature) ?? feature.length_m ?? 0),
      strength: (feature) => feature.log10_nfa ?? -(feature.score ?? -Infinity),
      verdict: (feature) => this.judgementOf(feature).verdict ?? "~",
    }[this.order.by];
    const keyed = this.all.filter((feature) => this.passes(feature)).map((feature) => [keyOf(feature), feature]);
    this.shown = keyed.sort(([a], [b]) => this.order.way * ((a > b) - (a < b))).map(([, feature]) => feature);
    this.fire("list");
  }
}
