// A series of dated rasters, with a slider and a play button.
import { el, icon, iconButton, show, slider } from "./dom.js";
import { RasterSlot } from "./rasters.js";

const FRAME_MS = 1100;

export class Timeline {
  constructor(stage, onDate) {
    Object.assign(this, { stage, onDate, rasters: [], slots: [], index: 0 });
    this.button = iconButton("play", "Play the dates", () => this.#play(!this.timer));
    this.slider = slider("Date", 0, (index) => this.showDate(index), { min: 0, max: 0, step: 1 });
    this.slider.onchange = () => this.#play(false);
    this.label = el("strong");
    this.element = el("div.timeline", {}, this.button, this.slider, this.label);
    stage.top.append(this.element);
    stage.map.on("unload", () => clearInterval(this.timer));
  }

  set(rasters) {
    this.rasters = rasters;
    this.slots.splice(rasters.length).forEach((slot) => slot.set(null));
    while (this.slots.length < rasters.length) this.slots.push(new RasterSlot(this.stage.map, "after"));
    this.element.hidden = !rasters.length;
    this.slider.max = rasters.length - 1;
    this.showDate(this.index);
  }

  showDate(wanted) {
    const count = this.rasters.length;
    this.slider.value = this.index = Math.max(Math.min(wanted, count - 1), 0);
    this.label.textContent = this.rasters[this.index]?.title ?? "";
    // The neighbours load unseen, so that playing does not flicker.
    this.slots.forEach((slot, index) => {
      slot.setOpacity(Number(index === this.index));
      slot.set([0, 1, count - 1].includes((index - this.index + count) % count) ? this.rasters[index] : null);
    });
    this.onShown?.();
  }

  #play(playing) {
    clearInterval(this.timer);
    this.timer = playing && setInterval(() => this.showDate((this.index + 1) % this.rasters.length), FRAME_MS);
    show(this.button, icon(playing ? "pause" : "play"));
    if (!playing) this.onDate(this.index);
  }
}
