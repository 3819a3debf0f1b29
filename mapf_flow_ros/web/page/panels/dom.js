// Builds the panels. Whatever comes from the fleet goes in as text, and never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that the user can select it and a screen reader says it once. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setPill(node, text, tone) {
  setText(node, text);
  node.dataset.tone = tone;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const inWords = (state) => state.replaceAll("_", " ");

/** With a capital and a full stop. A name such as r0 or tb_1 keeps its first letter. */
export function sentence(text) {
  const begun = text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());
  return !text || /[.!?]$/.test(text) ? begun : `${begun}.`;
}

export function duration(seconds) {
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

/**
 * A list whose rows stay in place between updates, so that a click is never lost to one.
 * `makeRow(key)` gives `{row, update(item)}`. The function returned takes `[key, item]` pairs.
 */
export function keyedList(list, makeRow) {
  let rows = new Map();
  return (items) => {
    const next = new Map(items.map(([key]) => [key, rows.get(key) ?? makeRow(key)]));
    for (const [key, { row }] of rows) if (!next.has(key)) row.remove();
    let place = list.firstChild;
    for (const [key, item] of items) {
      const { row, update } = next.get(key);
      update(item);
      if (row === place) place = row.nextSibling;
      else list.insertBefore(row, place);
    }
    rows = next;
  };
}

/** Makes a row answer to a click and to the keyboard, but for the buttons in it. */
export function onActivate(row, act) {
  row.tabIndex = 0;
  row.addEventListener("click", (event) => event.target.closest("button") || act());
  row.addEventListener("keydown", (event) => {
    if (event.target !== row || (event.key !== "Enter" && event.key !== " ")) return;
    event.preventDefault();
    act();
  });
}
