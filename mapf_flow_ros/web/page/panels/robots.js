// The list of robots, the tally in the header, and what needs the operator.

import { inTrouble } from "../fleet.js";
import { robotColour } from "../theme.js";
import {
  byId, counted, element, inWords, keyedList, onActivate, sentence, setPill, setText,
} from "./dom.js";

const MOST_LISTED = 200;
const MOST_ALERTS = 20;
const MOST_NAMED = 4;
const TONES = { moving: "busy", waiting: "warn", stopping: "warn", arrived: "good" };

export function robotsPanel(app) {
  const panel = byId("robots");
  const showRobots = keyedList(panel.querySelector("ul"), (name) => robotRow(app, name));
  const showAlerts = keyedList(byId("alerts"), () => alertRow(app));
  byId("find").addEventListener("input", app.refresh);
  return () => {
    const robots = [...app.fleet.robots.values()];
    setText(byId("robot-count"), String(robots.length));
    setText(byId("tally"), tally(robots));
    showAlerts([
      ...troubles(robots).slice(0, MOST_ALERTS),
      ...app.fleet.warnings.map((warning) => [`warning ${warning}`, { robots: [], warning }]),
    ]);
    if (panel.hidden) return;
    const wanted = byId("find").value.trim().toLowerCase();
    const matches = ({ name, state }) => `${name} ${inWords(state)}`.toLowerCase().includes(wanted);
    showRobots(robots.filter(matches).slice(0, MOST_LISTED).map((robot) => [robot.name, robot]));
  };
}

/** Robots with the same trouble share an alert. One that is to be confirmed has its own, first. */
function troubles(robots) {
  const troubled = robots.filter(inTrouble);
  troubled.sort((a, b) => Boolean(b.needs_confirming) - Boolean(a.needs_confirming));
  const alerts = new Map();
  for (const robot of troubled) {
    const key = robot.needs_confirming ? `robot ${robot.name}` : `${robot.state} ${robot.detail}`;
    if (!alerts.has(key)) alerts.set(key, { robots: [] });
    alerts.get(key).robots.push(robot);
  }
  return [...alerts];
}

function named(robots) {
  const names = robots.slice(0, MOST_NAMED).map(({ name }) => name).join(", ");
  return robots.length > MOST_NAMED ? `${names} and ${robots.length - MOST_NAMED} more` : names;
}

function tally(robots) {
  const counts = new Map();
  for (const { state } of robots) counts.set(state, (counts.get(state) ?? 0) + 1);
  const states = [...counts.keys()].sort().map((state) => `${counts.get(state)} ${inWords(state)}`);
  return [counted(robots.length, "robot"), ...states].join(" · ");
}

function robotRow(app, name) {
  const [pill, detail] = [element("span", "pill"), element("p", "muted")];
  const heading = element("div", "row", element("i", "dot"), element("strong", "", name), pill);
  const row = element("li", "", heading, detail);
  onActivate(row, () => {
    const { x, y } = app.fleet.robots.get(name);
    app.fleet.toggle(name);
    if (x !== null) app.camera.reveal([x, y]);
    app.draft.edit();
  });
  const update = (robot) => {
    row.style.setProperty("--colour", `var(--${robotColour(robot)})`);
    row.setAttribute("aria-current", app.fleet.selection.has(name));
    setPill(pill, inWords(robot.state), inTrouble(robot) ? "bad" : (TONES[robot.state] ?? ""));
    const facts = [
      robot.x === null ? "no pose yet" : `${robot.x.toFixed(2)}, ${robot.y.toFixed(2)}`,
      robot.request !== undefined && `request ${robot.request}`,
      robot.state === "waiting" && robot.waits_for && `waits for ${robot.waits_for}`,
      robot.detail,
    ];
    setText(detail, facts.filter(Boolean).join(" · "));
  };
  return { row, update };
}

function alertRow(app) {
  const [heading, detail] = [element("strong"), element("span")];
  const confirm = element("button", "", "Confirm its pose");
  confirm.title = "Only once you have seen that it truly stands where the map shows it";
  const row = element("li", "", heading, detail, confirm);
  let robot;
  confirm.addEventListener("click", () => {
    app.command("POST", "confirm_pose", { robot: robot.name });
  });
  onActivate(row, () => {
    if (robot?.x != null) app.camera.reveal([robot.x, robot.y]);
    app.refresh();
  });
  const update = (alert) => {
    [robot] = alert.robots;
    row.dataset.tone = robot ? "bad" : "warn";
    setText(heading, robot ? `${named(alert.robots)}: ${inWords(robot.state)}` : "Warning");
    setText(detail, sentence(alert.warning ?? robot.detail ?? ""));
    confirm.hidden = !robot?.needs_confirming || app.fleet.setup.read_only;
  };
  return { row, update };
}
