// The panel of the tool in hand: the selection, the draft's settings, its plan, and Send.

import { TOOLS } from "../map/tools.js";
import { byId, counted, duration, element, sentence, setText } from "./dom.js";

const STALL_SECONDS = 8;
const MOST_ROBOTS = 10000;
const DEGREES = 180 / Math.PI;

export function composePanel(app) {
  const { fleet, draft } = app;
  const form = byId("draft");
  const fields = form.elements;

  form.addEventListener("input", ({ target }) => {
    const number = Number.isFinite(target.valueAsNumber) ? target.valueAsNumber : null;
    const [x, y] = draft.center ?? app.camera.center;
    if (target.name === "count") {
      draft.chosen.count = number && Math.min(Math.round(number), MOST_ROBOTS);
    }
    if (target.name === "spacing") draft.chosen.spacing = number > 0 ? number : null;
    if (target.name === "turn") draft.yaw = (number ?? 0) / DEGREES;
    if (target.name === "x") draft.center = [number ?? x, y];
    if (target.name === "y") draft.center = [x, number ?? y];
    draft.edit({ shape: fields.shape.value, facing: fields.facing.checked });
  });
  form.addEventListener("keydown", (event) => {
    // Enter after typing a number must not set the fleet moving.
    if (event.key === "Enter" && event.target.matches("input")) event.preventDefault();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      app.lastSent = await draft.send();
      fleet.focus = null;
    } catch (error) {
      app.toast(`Not sent: ${sentence(error.message)}`, "bad");
    }
  });
  byId("discard").addEventListener("click", () => draft.clear());
  byId("deselect").addEventListener("click", () => {
    fleet.selection.clear();
    draft.edit();
  });
  byId("stall").addEventListener("click", () => {
    const stall = { robots: [...fleet.selection], seconds: STALL_SECONDS };
    app.command("POST", "simulation/stalls", stall);
  });

  return () => {
    const tool = TOOLS[app.tool];
    setText(byId("tool-title"), tool.title);
    setText(byId("hint"), tool.hint);
    const names = [...fleet.selection];
    byId("selection").hidden = !names.length;
    const who = names.length > 2 ? counted(names.length, "robot") : names.join(" and ");
    setText(byId("selected"), `${who} selected`);
    form.hidden = !tool.drafts;
    if (!tool.drafts) return;
    showFields(form, app);
    const [tone, heading, detail] = describePreview(draft, fleet);
    const preview = byId("preview");
    preview.dataset.tone = tone;
    setText(preview.children[0], heading);
    setText(preview.children[1], detail);
    byId("discard").disabled = !draft.goals.length;
    byId("send").disabled = !draft.goals.length || draft.sending || !app.live;
    setText(byId("send"), sendLabel(draft, fleet));
  };
}

function showFields(form, { fleet, draft }) {
  const fields = form.elements;
  for (const label of form.querySelectorAll("[data-for]")) {
    label.hidden = !label.dataset.for.includes(draft.kind);
  }
  const { shapes } = fleet.setup;
  if (String([...fields.shape.options].map(({ value }) => value)) !== String(shapes)) {
    fields.shape.replaceChildren(...shapes.map((name) => element("option", "", name)));
  }
  // A named formation has a number of goals of its own.
  const fixed = draft.kind === "formation" && fleet.setup.named_shapes.includes(draft.shape);
  fields.count.disabled = fixed || fleet.selection.size > 0;
  const values = {
    shape: draft.shape,
    count: fixed ? draft.outline.length : draft.count,
    spacing: draft.spacing.toFixed(2),
    x: draft.center?.[0].toFixed(2) ?? "",
    y: draft.center?.[1].toFixed(2) ?? "",
    turn: Math.round(draft.yaw * DEGREES),
  };
  for (const [name, value] of Object.entries(values)) {
    if (fields[name] !== document.activeElement) fields[name].value = value;
  }
}

function describePreview({ preview, goals }, fleet) {
  if (!preview) return ["", "No goals yet", "The plan and its time show here before you send it."];
  if (preview.planning) return ["", "Planning…", counted(goals.length, "goal")];
  if (preview.refusal) {
    const { error_code: code, error_msg: message } = preview.refusal;
    return ["bad", code ? `Refused, error ${code}` : "No plan", sentence(message)];
  }
  const { seconds, metres, routes, warnings } = preview.plan;
  const busy = new Set(routes.map(({ robot }) => fleet.robots.get(robot)?.request));
  busy.delete(undefined);
  const notes = [...warnings];
  if (busy.size) notes.push(`This takes robots from request ${[...busy].join(", ")}`);
  const summary = `${counted(routes.length, "robot")}, ${metres.toFixed(1)} m in all`;
  const detail = [summary, ...notes].map(sentence).join(" ");
  return [notes.length ? "warn" : "good", `Plan: ${duration(seconds)}`, detail];
}

function sendLabel(draft, fleet) {
  if (!draft.goals.length) return "Send";
  if (fleet.selection.size) return `Send ${counted(fleet.selection.size, "selected robot")}`;
  if (draft.takesIdleRobots) return `Send ${counted(draft.goals.length, "idle robot")}`;
  return "Send the whole fleet";
}
