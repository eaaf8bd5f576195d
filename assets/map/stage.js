// A Leaflet map with its furniture: zoom buttons, scale bar, coordinates, and corners for other controls.
import * as L from "./leaflet.js";
import { el, iconButton } from "./dom.js";
import { formatLength } from "./frame.js";

const PANES = { backdrop: 150, basemap: 160, before: 200, after: 210, rasters: 300, features: 380 };
const SCALE_PX = 110;
const ZOOMS_PAST_NATIVE = 4;

/** The nearest zoom at which a tile is a whole number of pixels wide, so that no seams show between tiles. */
function seamless(zoom) {
  const level = Math.round(zoom);
  return level + Math.log2(Math.round(64 * 2 ** (zoom - level)) / 64);
}

export class Stage {
  constructor(parent, frame) {
    this.frame = frame;
    const canvas = el("div.canvas");
    this.tools = el("div.corner.tools");
    this.top = el("div.corner.top");
    this.foot = el("div.corner.foot");
    this.legend = el("div.corner.legend-corner");
    this.hint = el("div.hint", { role: "status" });
    this.element = el("div.stage", {}, canvas, this.top, this.tools, this.foot, this.legend, this.hint);
    parent.append(this.element);
    this.map = L.map(canvas, {
      crs: frame.crs, zoomControl: false, attributionControl: false, keyboard: false, boxZoom: false,
      zoomSnap: 0, zoomDelta: 1, wheelPxPerZoomLevel: 45, minZoom: -12, maxZoom: frame.nativeZoom + ZOOMS_PAST_NATIVE,
      fadeAnimation: false, trackResize: false,
    });
    const limit = this.map._limitZoom.bind(this.map);
    this.map._limitZoom = (zoom) => seamless(limit(zoom));
    for (const [name, order] of Object.entries(PANES)) this.map.createPane(name).style.zIndex = order;
    this.showWhole(false);
    this.map.options.minZoom = Math.max(frame.geographic ? 0 : -12, Math.min(this.map.getZoom(), frame.nativeZoom) - 4);
    this.#addZoomButtons();
    this.#addReadouts();
    this.#followSize(canvas);
  }

  showWhole(animate = true) {
    this.map.fitBounds(this.frame.bounds, { animate, padding: [6, 6] });
  }

  addTools(...buttons) {
    const group = el("div.group", {}, buttons);
    this.tools.append(group);
    return group;
  }

  /** A line of guidance over the map; nothing hides it. */
  say(text = "") {
    this.hint.textContent = text;
  }

  remove() {
    this.resizing.disconnect();
    // A zoom still under way would end on a map that is gone.
    this.map._animatingZoom = false;
    this.map.remove();
    this.element.remove();
  }

  #followSize(canvas) {
    let seen = canvas.clientWidth > 0 && canvas.clientHeight > 0;
    this.resizing = new ResizeObserver(() => {
      if (!canvas.clientWidth || !canvas.clientHeight) return;
      this.map.invalidateSize({ animate: false });
      if (!seen) this.showWhole(false);
      seen = true;
    });
    this.resizing.observe(canvas);
  }

  #addZoomButtons() {
    this.addTools(
      iconButton("plus", "Zoom in", () => this.map.zoomIn()),
      iconButton("minus", "Zoom out", () => this.map.zoomOut()),
      iconButton("whole", "Zoom to fit", () => this.showWhole()),
    );
  }

  #addReadouts() {
    const { map, frame } = this;
    const bar = el("span.scale");
    const place = el("span.coordinates");
    const measure = () => {
      const middle = map.getSize().divideBy(2);
      const reach = frame.distance(
        map.containerPointToLatLng(middle), map.containerPointToLatLng(middle.add([SCALE_PX, 0])),
      );
      const power = 10 ** Math.floor(Math.log10(reach));
      const length = power * ([5, 2].find((factor) => factor * power <= reach) ?? 1);
      bar.style.width = `${(SCALE_PX * length) / reach}px`;
      bar.textContent = formatLength(length, frame.metric);
      place.textContent = frame.describe(map.getCenter());
    };
    map.on("moveend", measure).on("mousemove", ({ latlng }) => (place.textContent = frame.describe(latlng)));
    measure();
    this.foot.append(el("div.readout", {}, place, bar));
  }
}
