// The tools a page can put on its map. Python holds each one's value: `show` draws it, and `send` proposes a new one.
import * as L from "./leaflet.js";
import { el, iconButton } from "./dom.js";
import { toLatLng, toXY } from "./frame.js";
import { pickPoint, polygonOf, sketchCorners, sketchRectangle } from "./sketch.js";

const COLOUR = "#22d3ee";

export function pin(at, text, options = {}) {
  const icon = L.divIcon({ className: "pin", html: el("span", {}, text), iconSize: [22, 22] });
  return L.marker(at, { icon, keyboard: false, ...options });
}

function areaTool([stage], send) {
  const drawn = L.geoJSON(null, { color: COLOUR, weight: 2.5, fillOpacity: 0.08, interactive: false }).addTo(stage.map);
  let stop;
  const rest = () => {
    stop = void stop?.();
    stage.say();
    buttons.forEach((button) => button.removeAttribute("aria-pressed"));
  };
  const show = (area) => {
    drawn.clearLayers();
    if (area) drawn.addData(area);
  };
  const done = (area) => {
    rest();
    show(area);
    send(area);
  };
  const starter = (name, title, hint, start) =>
    iconButton(name, title, ({ currentTarget }) => {
      const again = currentTarget.hasAttribute("aria-pressed");
      rest();
      if (again) return;
      currentTarget.setAttribute("aria-pressed", true);
      stage.say(hint);
      stop = start();
    });
  const buttons = [
    starter("rectangle", "Draw a rectangle", "Drag across the area.", () => sketchRectangle(stage.map, COLOUR, done)),
    starter("polygon", "Draw a polygon", "Click each corner, then the first one again.", () =>
      sketchCorners(stage.map, COLOUR, { least: 3, onDone: (ring) => done(polygonOf(ring)) }),
    ),
  ];
  const group = stage.addTools(buttons, iconButton("trash", "Clear the area", () => done(null)));
  return { show, remove: () => [rest(), drawn.remove(), group.remove()] };
}

function pointTool(stages, send) {
  const layers = stages.map(({ map }) => L.layerGroup().addTo(map));
  const show = (point) => layers.forEach(
    (layer) => layer.clearLayers() && point && layer.addLayer(pin(toLatLng(point), "", { interactive: false })),
  );
  const stops = stages.map(({ map }) =>
    pickPoint(map, (at) => {
      show(toXY(at));
      send(toXY(at));
    }),
  );
  return { show, remove: () => [stops.forEach((stop) => stop()), layers.forEach((layer) => layer.remove())] };
}

/** Each tie is [its place on the first map, its place on the second]. */
function tiesTool(stages, send) {
  const layers = stages.map(({ map }) => L.layerGroup().addTo(map));
  let [ties, pending] = [[], [null, null]];
  const change = (changed) => {
    show(changed);
    send(changed);
  };
  const marker = (tie, index, side) =>
    pin(toLatLng(tie[side]), index + 1, { draggable: true, title: "Drag to move, double-click to remove" })
      .on("click", L.Util.falseFn) // a listener keeps the click from the map
      .on("dragend", ({ target }) => change(ties.with(index, tie.with(side, toXY(target.getLatLng())))))
      .on("dblclick", () => change(ties.toSpliced(index, 1)));
  function show(value) {
    ties = value;
    layers.forEach((layer, side) => {
      layer.clearLayers();
      ties.forEach((tie, index) => layer.addLayer(marker(tie, index, side)));
      if (pending[side]) layer.addLayer(pin(toLatLng(pending[side]), "?", { interactive: false }));
      stages[side].say(pending[1 - side] ? "Click the same spot here." : "");
    });
  }
  const stops = stages.map(({ map }, side) =>
    pickPoint(map, (at) => {
      const tie = pending.with(side, toXY(at));
      pending = tie.includes(null) ? tie : [null, null];
      if (tie.includes(null)) show(ties);
      else change([...ties, tie]);
    }),
  );
  return { show, remove: () => [stops.forEach((stop) => stop()), layers.forEach((layer) => layer.remove())] };
}

export const TOOLS = { area: areaTool, point: pointTool, ties: tiesTool };
