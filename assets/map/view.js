// The general map: one or more linked panes. Streamlit calls `update` on every change, and only the difference is applied.
import { addWorld, basemapButton } from "./backdrop.js";
import { Compare } from "./compare.js";
import { el, loadStyles, show } from "./dom.js";
import { FeatureLayer } from "./features.js";
import { Frame, toBounds } from "./frame.js";
import { RasterSlot } from "./rasters.js";
import { Stage } from "./stage.js";
import { TOOLS } from "./tools.js";

class Pane {
  constructor(parent, frame, world) {
    const stage = (this.stage = new Stage(parent, frame));
    this.compare = new Compare(stage);
    this.shapes = new FeatureLayer(frame, (shape) => shape.style);
    this.overlays = [];
    this.title = el("div.caption");
    stage.foot.prepend(this.title);
    if (world) addWorld(stage);
    if (frame.geographic) stage.addTools(basemapButton(stage));
    stage.map.addLayer(this.shapes);
  }

  set({ title, before, after, overlays, shapes }) {
    this.title.textContent = title;
    this.compare.set(before, after);
    while (this.overlays.length < overlays.length) this.overlays.push(
      new RasterSlot(this.stage.map, "rasters", this.overlays.length),
    );
    this.overlays.forEach((slot, index) => slot.set(overlays[index]).setOpacity(overlays[index]?.opacity ?? 1));
    this.shapes.setFeatures(shapes.toReversed());
  }
}

function link(maps) {
  let leader = null;
  for (const map of maps) {
    map.on("move", () => {
      if (leader) return;
      leader = map;
      maps.forEach((other) => other !== map && other.setView(map.getCenter(), map.getZoom(), { animate: false }));
      leader = null;
    });
  }
}

class View {
  constructor(parent) {
    this.element = el("div.cd.panes");
    parent.append(this.element);
    Object.assign(this, { panes: [], last: {}, sent: 0, events: [] });
  }

  update({ data, setStateValue }) {
    this.setStateValue = setStateValue;
    this.events = this.events.filter(({ serial }) => serial > data.heard);
    this.element.classList.toggle("world", data.world);
    this.element.style.height = data.height;
    this.element.style.setProperty("--columns", data.columns);
    if (this.#changed("layout", [data.frame, data.panes.length, data.linked])) this.#build(data);
    data.panes.forEach((pane, index) => this.panes[index].set(pane));
    const stages = this.panes.map((pane) => pane.stage);
    if (this.#changed("tool", data.tool?.kind)) {
      this.tool?.remove();
      this.tool = data.tool && TOOLS[data.tool.kind](stages, (value) => this.#send(value));
    }
    // Until Python has heard the last event, its value is older than what is drawn.
    if (!this.events.length) this.tool?.show(data.tool.value);
    if (this.#changed("focus", data.focus) && data.focus) {
      const options = { padding: [50, 50], maxZoom: data.frame.native_zoom + 1.5, animate: false };
      stages.forEach(({ map }) => map.fitBounds(toBounds(data.focus), options));
    }
  }

  remove() {
    this.tool = void this.tool?.remove();
    this.panes.forEach((pane) => pane.stage.remove());
  }

  #changed(name, value) {
    const before = this.last[name];
    this.last[name] = JSON.stringify(value ?? null);
    return before !== this.last[name];
  }

  #build(data) {
    this.remove();
    this.last = { layout: this.last.layout };
    // Every cell is laid out before a map measures its own.
    const cells = data.panes.map(() => el("div.cell"));
    show(this.element, cells);
    this.panes = cells.map((cell) => new Pane(cell, new Frame(data.frame), data.world));
    if (data.linked) link(this.panes.map((pane) => pane.stage.map));
  }

  // Cumulative, because Streamlit drops values that follow each other quickly.
  #send(value) {
    this.sent = Math.max(Date.now(), this.sent + 1);
    this.events.push({ serial: this.sent, value });
    this.setStateValue("events", this.events.slice());
  }
}

export async function create(parent) {
  await loadStyles(parent);
  return new View(parent);
}
