// The list of requests: those that run, and then the last that ended.

import { requestColour } from "../theme.js";
import {
  byId, counted, duration, element, keyedList, onActivate, sentence, setPill, setText,
} from "./dom.js";

const MOST_ENDED = 20;
const ENDINGS = { 0: ["arrived", "good"], 401: ["cancelled", ""], 402: ["replaced", ""] };
const HELD_UP = new Set(["queued", "recovering"]);

/** A word for how a request stands, and its tone. */
export function standing({ state, error_code: code }) {
  if (state !== "ended") return [state, HELD_UP.has(state) ? "warn" : "busy"];
  return ENDINGS[code] ?? [code < 400 ? "refused" : "failed", "bad"];
}

export function requestsPanel(app) {
  const show = keyedList(byId("requests").querySelector("ul"), (id) => requestRow(app, id));
  return () => {
    const newestFirst = [...app.fleet.requests].sort(([a], [b]) => b - a);
    const running = newestFirst.filter(([, { state }]) => state !== "ended");
    const ended = newestFirst.filter(([, { state }]) => state === "ended");
    show([...running, ...ended.slice(0, MOST_ENDED)]);
    setText(byId("request-count"), running.length ? String(running.length) : "");
  };
}

function requestRow(app, id) {
  const [pill, cancel] = [element("span", "pill"), element("button", "", "Cancel")];
  const [detail, bar] = [element("p", "muted"), element("div", "bar", element("i"))];
  const title = element("strong", "", `Request ${id}`);
  const heading = element("div", "row", element("i", "dot"), title, pill, cancel);
  const row = element("li", "", heading, detail, bar);
  row.style.setProperty("--colour", `var(--${requestColour(id)})`);
  cancel.addEventListener("click", () => app.command("DELETE", `requests/${id}`));
  onActivate(row, () => app.focusOn(app.fleet.focus === id ? null : id));

  let farthest = 0;
  const update = (request) => {
    const ended = request.state === "ended";
    setPill(pill, ...standing(request));
    setText(detail, describe(request));
    row.setAttribute("aria-current", app.fleet.focus === id);
    cancel.hidden = ended || app.fleet.setup.read_only;
    bar.hidden = ended;
    // Between two plans there is no way to measure, so the bar stays where it was.
    if (request.state !== "moving") return;
    farthest = Math.max(farthest, request.distance_remaining);
    const done = farthest ? 1 - request.distance_remaining / farthest : 0;
    bar.firstChild.style.width = `${100 * done}%`;
  };
  return { row, update };
}

function describe(request) {
  const { state, robots, goals, arrived, executed_seconds: seconds, replans } = request;
  if (request.error_code) return sentence(request.error_msg);
  const facts = [];
  if (state === "ended") {
    facts.push(`${counted(robots.length, "robot")} in ${duration(seconds)}`);
  } else if (request.planned_seconds === null) {
    facts.push(counted(goals.length, "goal"), request.stage);
  } else {
    facts.push(`${arrived} of ${robots.length} arrived`, duration(seconds));
    if (state === "moving") facts.push(`${request.distance_remaining.toFixed(0)} m to go`);
  }
  if (replans) facts.push(counted(replans, "new plan"));
  return [...facts, request.reason].filter(Boolean).join(" · ");
}
