// What the card shows before anything is chosen: what was found, and how to start.
import { el, icon, show } from "../map/dom.js";
import { KINDS, count, swatch } from "./wording.js";

export function startButton(queue, label) {
  return el(
    "button.primary.wide",
    { disabled: !queue.all.length, onclick: () => queue.select(queue.neighbour(1), "fly") },
    label,
    icon("next"),
  );
}

export const keyHints = () =>
  el(
    "p.keys",
    {},
    [
      ["→", "next"], ["C", "confirm"], ["R", "reject"], ["U", "unsure"], ["B", "blink"],
    ].map(([key, text]) => el("span", {}, el("kbd", {}, key), text)),
  );

export function hotspotOverview(queue, openTab) {
  const { session } = queue;
  const element = el("div.overview");
  let drawn;
  const draw = () => {
    const { method, warnings, preview } = session.result;
    const left = queue.all.filter((feature) => !queue.judgementOf(feature).verdict).length;
    if (drawn?.all === queue.all && drawn.left === left) return;
    drawn = { all: queue.all, left };
    const tile = ([kind, { title, meaning }]) =>
      el(
        "button.kind",
        {
          title: `${meaning}. Press to list only these.`,
          onclick: () => queue.setFilter({ kind: queue.filter.kind === kind ? "" : kind }),
        },
        el("b", {}, queue.all.filter((feature) => feature.kind === kind).length.toLocaleString("en")),
        el("span", {}, swatch(kind), title),
      );
    const resume = left ? `Go on: ${left.toLocaleString("en")} left to review` : "Look through them again";
    const heading = queue.all.length ? `${count(queue.all.length, "hot spot")} of change` : "No change found";
    show(
      element,
      el("h2", {}, preview ? `First look: ${heading.toLowerCase()}` : heading),
      el("div.kinds", {}, Object.entries(KINDS).map(tile)),
      el("p.summary", {}, method.summary),
      el(
        "p.links",
        {},
        warnings.length > 0 && el(
          "button.link.caution",
          { onclick: () => openTab("method") },
          icon("warning"),
          count(warnings.length, "warning"),
        ),
        el("button.link", { onclick: () => openTab("teach") }, icon("teach"), "Not what you want? Teach it"),
      ),
      startButton(
        queue,
        left === queue.all.length ? "Start reviewing" : resume,
      ),
      keyHints(),
    );
  };
  session.on("judgements", draw);
  return element;
}
