// Leaflet is a Python dependency; the asset route serves it from site-packages.
export * from "../leaflet/leaflet-src.esm.js";
