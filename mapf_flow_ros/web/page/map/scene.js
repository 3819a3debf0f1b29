// What is drawn over the floor, from the bottom up.

import { inTrouble } from "../fleet.js";
import { requestColour, robotColour } from "../theme.js";
import { distance, stretch } from "./geometry.js";
import { handleOf } from "./tools.js";

const LEAST_ROBOT_PIXELS = 3.5;
const NAMES_FROM_PIXELS = 8;
const MOST_NAMES = 150;
const MOST_LABELLED_FAULTS = 12;
const FAINT = 0.25;

const at = (robot) => [robot.x, robot.y];

export function drawScene(pen, app, now) {
  const { fleet, draft, layers } = app;
  const radius = Math.max(fleet.setup.robot_radius * pen.camera.scale, LEAST_ROBOT_PIXELS);
  const robots = new Map(fleet.placed(now).map((robot) => [robot.name, robot]));
  const scene = { ...app, pen, colours: pen.colours, radius, robots };
  drawObstacles(scene);
  for (const request of fleet.requests.values()) drawRequest(scene, request);
  drawDraft(scene);
  drawRobots(scene);
  if (layers.waits) drawWaits(scene);
  drawNames(scene);
  const focused = fleet.requests.get(fleet.focus);
  if (draft.preview?.refusal) drawFault(scene, draft.preview.refusal, draft.goals);
  else if (focused?.error_code) drawFault(scene, focused, focused.goals);
  if (app.marquee) {
    pen.rectangle(...app.marquee, { fill: pen.colours.accent, alpha: 0.1 });
    pen.rectangle(...app.marquee, { stroke: pen.colours.accent, width: 1 });
  }
}

function drawObstacles({ pen, colours, fleet, radius, robots }) {
  for (const { x, y, size } of fleet.simulation?.boxes ?? []) {
    const [low, high] = [[x - size / 2, y - size / 2], [x + size / 2, y + size / 2]];
    pen.rectangle(low, high, { fill: colours.box });
    pen.lines([[[x, low[1]], [x, high[1]]]], { stroke: colours.floor, width: 2, alpha: 0.5 });
  }
  pen.discs(fleet.obstacles, Math.max(radius / 5, 2), { fill: colours.bad });
  const reserved = [...robots.values()].flatMap((robot) => robot.reserved ?? []);
  pen.discs(reserved, radius, { fill: colours.bad, alpha: 0.18 });
}

function drawRequest({ pen, colours, fleet, layers, radius, robots }, request) {
  const isFocused = request.id === fleet.focus;
  if (request.state === "ended" && !isFocused) return;
  const stroke = colours[requestColour(request.id)];
  const focusRuns = (fleet.requests.get(fleet.focus)?.state ?? "ended") !== "ended";
  const alpha = focusRuns && !isFocused ? FAINT : 1;
  const driving = request.robots
    .map((name) => [robots.get(name), fleet.routes.get(name)])
    .filter(([robot, route]) => route && robot?.request === request.id);
  if (layers.releases) {
    const released = driving
      .filter(([robot]) => robot.released > robot.progress)
      .map(([robot, route]) => stretch(route, robot.progress, robot.released));
    pen.lines(released, { stroke, width: 2 * radius, alpha: 0.2 * alpha });
  }
  if (layers.routes) {
    const ahead = driving.map(([robot, route]) => stretch(route, robot.progress ?? 0, Infinity));
    pen.lines(ahead, { stroke, width: radius > 6 ? 1.5 : 1, alpha: 0.65 * alpha });
  }
  pen.discs(request.goals, radius, { stroke, width: radius > 6 ? 1.5 : 1, alpha });
  pen.discs(request.goals, radius / 6, { fill: stroke, alpha });
}

function drawDraft({ pen, colours, draft, radius }) {
  const { goals } = draft;
  if (!goals.length) return;
  const stroke = colours.accent;
  const routes = draft.preview?.plan?.routes ?? [];
  pen.lines(routes.map(({ points }) => points), { stroke, dash: [5, 5], alpha: 0.7 });
  if (draft.kind === "sketch") pen.lines([draft.stroke], { stroke, width: 3, alpha: 0.3 });
  pen.discs(goals, radius, { fill: stroke, alpha: 0.18 });
  pen.discs(goals, radius, { stroke, width: 2 });
  if (draft.kind !== "formation") return;
  if (draft.facing) pen.darts(goals, radius / 2, { fill: stroke });
  const handle = handleOf(draft);
  pen.lines([[draft.center, handle]], { stroke, width: 1 });
  pen.discs([draft.center], 3, { fill: stroke });
  pen.discs([handle], 10, { fill: colours.floor, stroke, width: 2 });
  pen.darts([[...handle, draft.yaw]], 5, { fill: stroke });
}

function drawRobots({ pen, colours, fleet, radius, robots }) {
  const all = [...robots.values()];
  const selected = all.filter(({ name }) => fleet.selection.has(name)).map(at);
  pen.discs(selected, radius + 6, { fill: colours.accent, alpha: 0.2 });
  pen.discs(selected, radius + 6, { stroke: colours.accent, width: 2 });
  for (const colour of new Set(all.map(robotColour))) {
    const alike = all.filter((robot) => robotColour(robot) === colour);
    pen.discs(alike.map(at), radius, { fill: colours[colour] });
  }
  if (radius > 4.5) {
    const headed = all.filter((robot) => robot.yaw !== null && pen.shows(at(robot)));
    pen.darts(headed.map(({ x, y, yaw }) => [x, y, yaw]), radius * 0.62, { fill: colours.floor });
  }
  const waiting = all.filter(({ state }) => state === "waiting");
  pen.discs(waiting.map(at), radius + 1.5, { stroke: colours.warn, width: 2 });
  pen.discs(all.filter(inTrouble).map(at), radius + 4, { stroke: colours.bad, width: 2 });
}

function drawWaits({ pen, colours, radius, robots }) {
  const [shafts, heads] = [[], []];
  const rim = (radius + 3) / pen.camera.scale;
  for (const robot of robots.values()) {
    const other = robots.get(robot.waits_for);
    if (!other || robot.state !== "waiting") continue;
    const yaw = Math.atan2(other.y - robot.y, other.x - robot.x);
    const toward = (metres) => [robot.x + metres * Math.cos(yaw), robot.y + metres * Math.sin(yaw)];
    const tip = toward(Math.max(distance(at(robot), at(other)) - rim - 4 / pen.camera.scale, rim));
    shafts.push([toward(rim), tip]);
    heads.push([...tip, yaw]);
  }
  pen.lines(shafts, { stroke: colours.warn, width: 2, dash: [3, 4] });
  pen.darts(heads, Math.min(radius, 6), { fill: colours.warn });
}

function drawNames({ pen, colours, fleet, layers, radius, robots, hovered }) {
  const shown = [...robots.values()].filter((robot) => pen.shows(at(robot)));
  const namesAll = layers.names && radius >= NAMES_FROM_PIXELS && shown.length <= MOST_NAMES;
  const stalled = new Set(fleet.simulation?.stalled);
  const isNeeded = ({ name }) => name === hovered || stalled.has(name);
  const wanted = new Set([
    ...shown.filter(isNeeded),
    ...shown.filter(inTrouble),
    ...(namesAll ? shown : []),
  ]);
  pen.keepClear(shown.map(at), 0.8 * radius);
  for (const robot of [...wanted].slice(0, MOST_NAMES)) {
    const { name } = robot;
    const [text, tone] = stalled.has(name) ? [`${name}, stalled`, "warn"] : [name, "muted"];
    const away = radius + (fleet.selection.has(name) || inTrouble(robot) ? 8 : 4);
    pen.label(text, at(robot), away, colours[inTrouble(robot) ? "bad" : tone], isNeeded(robot));
  }
}

/** Marks the robots, the goals and the place that a refusal blames. */
function drawFault({ pen, colours, radius, robots }, refusal, goals) {
  const marks = [
    ...(refusal.error_robots ?? []).map((name) => [robots.has(name) && at(robots.get(name)), ""]),
    ...(refusal.error_goals ?? []).map((index) => [goals[index], `goal ${index}`]),
  ].filter(([point]) => point);
  const place = refusal.error_place;
  if (place && !marks.some(([point]) => distance(point, place) < 0.01)) marks.push([place, "here"]);
  const points = marks.map(([point]) => point);
  const areFew = marks.length <= MOST_LABELLED_FAULTS;
  const ring = areFew ? Math.max(radius + 5, 11) : radius;
  pen.discs(points, ring, { fill: colours.bad, alpha: 0.25 });
  pen.discs(points, ring, { stroke: colours.bad, width: 2.5 });
  if (!areFew) return;
  pen.keepClear(points, ring);
  for (const [point, text] of marks) pen.label(text, point, ring + 4, colours.bad, text === "here");
}
