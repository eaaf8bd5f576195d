// Two dates on one map: swipe, blink or fade, each side labelled.
import { el, icon, segmented, show, slider } from "./dom.js";
import { RasterSlot } from "./rasters.js";

const BLINK_MS = 650;
const KEY_STEP = 0.04;
const MODES = [
  ["swipe", "Swipe", "Drag the divider between the dates"],
  ["blink", "Blink", "Flip between the dates (B)"],
  ["fade", "Fade", "See one date through the other"],
];

export class Compare {
  constructor(stage) {
    Object.assign(this, { stage, map: stage.map, mode: "swipe", share: 0.5, later: true });
    this.slots = [new RasterSlot(this.map, "before"), new RasterSlot(this.map, "after")];
    this.labels = [el("div.date.before"), el("div.date.after")];
    this.modes = segmented("Compare the dates", MODES, (mode) => this.setMode(mode));
    this.fader = slider("Opacity of the later date", 0.5, () => this.#draw());
    this.switcher = el("div.modes", {}, this.modes, this.fader);
    this.divider = this.#makeDivider();
    stage.top.append(this.labels[0], this.switcher, this.labels[1]);
    stage.top.before(this.divider);
    this.map.on("move zoom viewreset resize", () => this.#draw()).on("unload", () => clearInterval(this.timer));
  }

  /** With one raster there is nothing to compare, and it is only shown. */
  set(before, after) {
    this.paired = Boolean(before && after);
    [before, after].forEach((raster, side) => {
      this.slots[side].set(raster);
      this.labels[side].hidden = !raster?.title;
      this.labels[side].title = raster?.title ?? "";
      show(this.labels[side], this.paired && el("small", {}, side ? "After" : "Before"), el("span", {}, raster?.title));
    });
    this.setMode(this.mode);
  }

  setMode(mode) {
    Object.assign(this, { mode, later: mode !== "blink" });
    clearInterval(this.timer);
    const flip = () => {
      this.later = !this.later;
      this.#draw();
    };
    if (mode === "blink") this.timer = setInterval(flip, BLINK_MS);
    this.modes.set(mode);
    this.switcher.hidden = !this.paired;
    this.fader.hidden = mode !== "fade";
    this.divider.hidden = !this.paired || mode !== "swipe";
    this.#draw();
  }

  #slideTo(share) {
    this.share = Math.min(Math.max(share, 0), 1);
    this.#draw();
  }

  #makeDivider() {
    const divider = el(
      "div.divider",
      {},
      el("div.grip", { role: "slider", tabindex: 0, "aria-label": "Swipe between the dates" }, icon("swipe")),
    );
    divider.onpointerdown = (event) => {
      event.preventDefault();
      divider.setPointerCapture(event.pointerId);
    };
    divider.onpointermove = (event) => {
      const { left, width } = this.stage.element.getBoundingClientRect();
      if (divider.hasPointerCapture(event.pointerId)) this.#slideTo((event.clientX - left) / width);
    };
    divider.onkeydown = (event) => {
      const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!way) return;
      event.stopPropagation();
      this.#slideTo(this.share + way * KEY_STEP);
    };
    return divider;
  }

  #draw() {
    const mode = this.paired ? this.mode : null;
    const [before, after] = ["before", "after"].map((name) => this.map.getPane(name).style);
    const { x: left, y: top } = this.map.containerPointToLayerPoint([0, 0]);
    const { x: width, y: height } = this.map.getSize();
    const cut = left + Math.round(width * this.share);
    const clip = (from, to) => (mode === "swipe" ? `rect(${top}px, ${to}px, ${top + height}px, ${from}px)` : "");
    before.clip = clip(left, cut);
    after.clip = clip(cut, left + width);
    before.opacity = mode === "blink" && this.later ? 0 : 1;
    after.opacity = { fade: this.fader.value, blink: Number(this.later) }[mode] ?? 1;
    this.labels.forEach(
      (label, side) => label.classList.toggle("dim", mode === "blink" && this.later !== Boolean(side)),
    );
    this.divider.style.left = `${cut - left}px`;
    this.divider.firstChild.setAttribute("aria-valuenow", Math.round(100 * this.share));
  }
}
