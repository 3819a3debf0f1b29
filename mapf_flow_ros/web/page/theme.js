// Light or dark, and which colour of theme.css stands for what.

import { inTrouble } from "./fleet.js";

const REQUEST_COLOURS = Array.from({ length: 6 }, (_, index) => `request-${index}`);
const CANVAS_COLOURS = [
  ...["accent", "bad", "box", "floor", "grid", "idle", "muted", "solid", "wall", "warn"],
  ...REQUEST_COLOURS,
];
// Dry runs take ids too, so colours are dealt in turn, and not by the id.
const colourOfRequest = new Map();
let dealt = 0;

export function requestColour(id) {
  if (!colourOfRequest.has(id)) {
    colourOfRequest.set(id, REQUEST_COLOURS[dealt++ % REQUEST_COLOURS.length]);
    if (colourOfRequest.size > 5000) colourOfRequest.delete(colourOfRequest.keys().next().value);
  }
  return colourOfRequest.get(id);
}

export function robotColour(robot) {
  if (inTrouble(robot)) return "bad";
  return robot.request === undefined ? "idle" : requestColour(robot.request);
}

/** Follows the system until the button is pressed. `onChange` gets the canvas's colours. */
export function watchTheme(button, onChange) {
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    root.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
    const style = getComputedStyle(root);
    const entry = (name) => [name, style.getPropertyValue(`--${name}`).trim()];
    onChange(Object.fromEntries(CANVAS_COLOURS.map(entry)));
  };
  system.addEventListener("change", apply);
  button.addEventListener("click", () => {
    localStorage.setItem("theme", root.dataset.theme === "dark" ? "light" : "dark");
    apply();
  });
  apply();
}
