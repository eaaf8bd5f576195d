// Tile layers of the rasters that the server publishes.
import * as L from "./leaflet.js";
import { toBounds } from "./frame.js";

const ROOT = new URL("../../api/", import.meta.url);

/** The address of one of the server's routes, whatever the base path. */
export const apiUrl = (path) => ROOT.href + path;

/** One place in the stack of layers. A new raster covers the old one only once its tiles are there. */
export class RasterSlot {
  constructor(map, pane, order = 1) {
    Object.assign(this, { map, pane, order, opacity: 1 });
  }

  set(raster) {
    if (raster?.token === this.token) return this;
    this.token = raster?.token;
    this.fading?.remove();
    const old = (this.fading = this.layer);
    this.layer = raster && this.#layerOf(raster).once("load", () => old?.remove()).addTo(this.map);
    if (!this.layer?.isLoading()) old?.remove();
    return this;
  }

  setOpacity(opacity) {
    this.opacity = opacity;
    this.layer?.setOpacity(opacity);
  }

  /** Puts the tiles of a view that is likely to come next in the browser's cache. */
  prefetch(centre, zoom) {
    if (!this.layer) return;
    const z = Math.min(Math.round(zoom), this.layer.options.maxNativeZoom);
    const [middle, half] = [this.map.project(centre, z), this.map.getSize().divideBy(2 * 2 ** (zoom - z))];
    const { min, max } = this.layer._pxBoundsToTileRange(L.bounds(middle.subtract(half), middle.add(half)));
    for (let y = min.y; y <= max.y; y++) {
      for (let x = min.x; x <= max.x; x++) {
        Object.assign(new Image(), { fetchPriority: "low", src: apiUrl(`tiles/${this.token}/${z}/${x}/${y}`) });
      }
    }
  }

  #layerOf({ token, bounds, native_zoom, smooth }) {
    const layer = L.tileLayer(apiUrl(`tiles/${token}/{z}/{x}/{y}`), {
      pane: this.pane, zIndex: this.order, opacity: this.opacity, bounds: toBounds(bounds), className: smooth ? "" : "crisp",
      minZoom: -20, maxZoom: 40, maxNativeZoom: Math.round(native_zoom) + 1, keepBuffer: 3,
      noWrap: true, updateWhenZooming: false, updateWhenIdle: false,
    });
    // Scenes across the antimeridian lie in columns past the edge of the world.
    layer._isValidTile = (tile) => layer.options.bounds.overlaps(L.latLngBounds(layer._tileCoordsToNwSe(tile)));
    // After a jump the old tiles stay until the new ones cover them.
    const { viewprereset, ...events } = layer.getEvents();
    layer.getEvents = () => events;
    // Leaflet rounds this shift, which moves the tiles' edges off whole pixels and shows their seams.
    layer._setZoomTransform = (level, centre, zoom) => {
      const scale = this.map.getZoomScale(zoom, level.zoom);
      L.DomUtil.setTransform(
        level.el, level.origin.multiplyBy(scale).subtract(this.map._getNewPixelOrigin(centre, zoom)), scale,
      );
    };
    return layer;
  }
}
