// A panel that opens from a button, and closes on Escape or a click elsewhere.
import { el, show } from "../map/dom.js";

const GAP_PX = 6;

/** `build()` gives the content anew at each opening. Put the returned panel anywhere in the page. */
export function popover(button, build, { beside = false } = {}) {
  const panel = el("div.popover", {
    popover: "auto",
    role: "dialog",
    "aria-label": button.title || button.textContent,
  });
  button.popoverTargetElement = panel;
  panel.addEventListener("beforetoggle", ({ newState }) => {
    button.setAttribute("aria-expanded", newState === "open");
    if (newState !== "open") return;
    show(panel, build());
    const { left, right, top, bottom } = button.getBoundingClientRect();
    const from = beside ? button.closest(".corner").getBoundingClientRect().top : bottom + GAP_PX;
    const inset = Math.min(innerWidth - (beside ? left - GAP_PX : right), innerWidth - 330);
    Object.assign(panel.style, {
      top: `${from}px`,
      right: `${Math.max(inset, GAP_PX)}px`,
      maxHeight: `${innerHeight - from - GAP_PX}px`,
    });
  });
  return panel;
}

export const field = (label, control, help) =>
  el("label.field", {}, el("span", {}, label), control, help && el("small", {}, help));

/** An empty box gives null. */
export function numberBox(value, onChange, attributes = {}) {
  const onchange = ({ target }) =>
    target.reportValidity() && onChange(target.value === "" ? null : target.valueAsNumber);
  return el("input", { type: "number", step: "any", min: 0, value, onchange, ...attributes });
}
