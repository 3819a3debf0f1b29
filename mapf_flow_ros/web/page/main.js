// Wires the page together. `app` is the state that the map and the panels share.

import { call, stayConnected, takeTokenFromAddress } from "./api.js";
import { Draft } from "./draft.js";
import { Fleet } from "./fleet.js";
import { Camera } from "./map/camera.js";
import { TOOLS } from "./map/tools.js";
import { MapView } from "./map/view.js";
import { composePanel } from "./panels/compose.js";
import { byId, sentence, setPill, setText } from "./panels/dom.js";
import { showLive, showLost } from "./panels/link.js";
import { requestsPanel, standing } from "./panels/requests.js";
import { robotsPanel } from "./panels/robots.js";
import { watchTheme } from "./theme.js";

const TOAST_MS = 5000;
const ZOOM_STEP = 1.5;

const all = (selector) => document.querySelectorAll(selector);
const fleet = new Fleet();

export const app = {
  fleet,
  draft: new Draft(fleet, refresh),
  camera: new Camera(),
  tool: "pan",
  layers: {},
  live: false,
  /** The id of the request that this page sent last, until it ends. */
  lastSent: null,
  refresh,
  toast,
  command,
  focusOn,
};
const view = new MapView(app);
const panels = [composePanel(app), requestsPanel(app), robotsPanel(app)];

function refresh() {
  view.redraw();
  if (fleet.setup) for (const update of panels) update();
}

let toastTimer;
function toast(text, tone = "") {
  const node = byId("toast");
  setPill(node, text, tone);
  node.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.hidden = true), TOAST_MS);
}

async function command(method, path, body) {
  try {
    await call(method, path, body);
  } catch (error) {
    toast(`Not done: ${sentence(error.message)}`, "bad");
  }
}

async function stopAll() {
  try {
    await call("POST", "stop");
    toast("The fleet was told to stop.");
  } catch (error) {
    toast(`The stop was NOT confirmed: ${sentence(error.message)}`, "bad");
  }
}

function focusOn(id) {
  fleet.focus = id;
  const request = fleet.requests.get(id);
  const place = request?.error_place ?? request?.goals[request.error_goals[0] ?? 0];
  if (place) app.camera.reveal(place);
  refresh();
}

function useTool(name) {
  if (!fleet.setup || document.querySelector(`[data-tool="${name}"]`).hidden) return;
  app.tool = name;
  for (const button of all("[data-tool]")) {
    button.setAttribute("aria-pressed", button.dataset.tool === name);
  }
  app.draft.edit({ kind: TOOLS[name].drafts ? name : null });
}

function applySetup({ read_only: readOnly, simulated }, isFirstEver) {
  const may = { command: !readOnly, simulate: !readOnly && simulated };
  for (const node of all("[data-needs]")) node.hidden = !may[node.dataset.needs];
  byId("stop").disabled = readOnly;
  const mode = [simulated && "Simulation", readOnly && "Read-only"].filter(Boolean).join(" · ");
  setText(byId("mode"), mode);
  byId("mode").hidden = !mode;
  view.loadMap();
  useTool(readOnly ? "pan" : isFirstEver ? "formation" : app.tool);
}

function onFrame(frame, isFirst) {
  const isFirstEver = !fleet.setup;
  const changed = fleet.apply(frame, isFirst);
  app.live = true;
  showLive(fleet.setup);
  if (frame.setup) applySetup(frame.setup, isFirstEver);
  const sent = fleet.requests.get(app.lastSent);
  if (sent?.state === "ended") {
    app.lastSent = null;
    if (standing(sent)[1] === "bad") {
      toast(`Request ${sent.id}: ${sentence(sent.error_msg)}`, "bad");
      focusOn(sent.id);
    }
  }
  const ends = Object.values(frame.requests ?? {}).some((request) => request?.state === "ended");
  if (ends) app.draft.replan();
  if (changed) refresh();
}

function onLost(error) {
  app.live = false;
  refresh();
  return showLost(error);
}

function zoom(factor) {
  app.camera.zoom(factor);
  view.redraw();
}

function onKey(event) {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const tool = Object.keys(TOOLS).find((name) => TOOLS[name].key === event.key);
  if (tool) useTool(tool);
  if (event.key === "+" || event.key === "=") zoom(ZOOM_STEP);
  if (event.key === "-") zoom(1 / ZOOM_STEP);
  if (event.key === "0") view.fit();
  if (event.key === "Enter" && event.target === document.body && app.draft.kind) {
    byId("send").click();
  }
  if (event.key === "Escape") {
    if (!app.draft.goals.length) fleet.selection.clear();
    fleet.focus = null;
    app.draft.clear();
  }
}

function showTab(chosen) {
  for (const tab of all("[role=tab]")) {
    tab.setAttribute("aria-selected", tab === chosen);
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  refresh();
}

byId("stop").addEventListener("click", stopAll);
byId("zoom-in").addEventListener("click", () => zoom(ZOOM_STEP));
byId("zoom-out").addEventListener("click", () => zoom(1 / ZOOM_STEP));
byId("zoom-fit").addEventListener("click", () => view.fit());
document.addEventListener("keydown", onKey);
for (const tab of all("[role=tab]")) tab.addEventListener("click", () => showTab(tab));
for (const button of all("[data-tool]")) {
  button.addEventListener("click", () => useTool(button.dataset.tool));
}
for (const box of all("[data-layer]")) {
  app.layers[box.dataset.layer] = box.checked;
  box.addEventListener("change", () => {
    app.layers[box.dataset.layer] = box.checked;
    view.redraw();
  });
}
watchTheme(byId("theme"), (colours) => {
  view.colours = colours;
  view.redraw();
});
takeTokenFromAddress();
stayConnected(onFrame, onLost);
