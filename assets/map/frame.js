// Map coordinates and ground distances. [x, y] is longitude and latitude, or pixels where `geographic` is false.
import * as L from "./leaflet.js";

const PIXELS = L.extend({}, L.CRS.Simple, { transformation: new L.Transformation(1, 0, 1, 0) });
const METRES_PER_DEGREE = 111_195;

export const toLatLng = ([x, y]) => L.latLng(y, x);
export const toXY = ({ lng, lat }) => [lng, lat];
export const toBounds = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);
export const fromBounds = (bounds) => [bounds.getWest(), bounds.getSouth(), bounds.getEast(), bounds.getNorth()];

export const number = (value, digits = 3) =>
  value.toLocaleString(
    "en", Math.abs(value) >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits },
  );

export function formatArea(area, metric) {
  if (!metric) return `${number(area)} px`;
  if (area >= 1e9) return `${number(area / 1e6)} km²`;
  return area >= 1e4 ? `${number(area / 1e4)} ha` : `${number(area)} m²`;
}

export function formatLength(length, metric) {
  if (!metric) return `${number(length)} px`;
  return length >= 1000 ? `${number(length / 1000)} km` : `${number(length)} m`;
}

export class Frame {
  /** `unit` is the metres in one plain map unit, where that is known. */
  constructor({ geographic, bounds, native_zoom, unit }) {
    Object.assign(this, { geographic, unit, nativeZoom: native_zoom, bounds: toBounds(bounds) });
    this.crs = geographic ? L.CRS.EPSG3857 : PIXELS;
    this.metric = geographic || Boolean(unit);
  }

  /** In metres, or pixels where the frame is not metric. */
  distance(a, b) {
    return this.crs.distance(a, b) * (this.geographic ? 1 : this.unit ?? 1);
  }

  area(ring) {
    const side = this.geographic ? METRES_PER_DEGREE : this.unit ?? 1;
    const narrowing = ({ lat }) => (this.geographic ? Math.cos((lat * Math.PI) / 180) : 1);
    const points = ring.map((at) => [(at.lng - ring[0].lng) * narrowing(at) * side, (at.lat - ring[0].lat) * side]);
    return Math.abs(points.reduce((sum, [x, y], i) => sum + x * points.at(i - 1)[1] - y * points.at(i - 1)[0], 0)) / 2;
  }

  describe(at) {
    if (!this.geographic) return `x ${Math.floor(at.lng)}, y ${Math.floor(at.lat)}`;
    const { lat, lng } = at.wrap();
    return `${Math.abs(lat).toFixed(5)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lng).toFixed(5)}° ${lng < 0 ? "W" : "E"}`;
  }
}
