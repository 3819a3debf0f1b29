// What a press on the map does with each tool. See `watchGestures` for what `press` returns.

import { distance, nearest } from "./geometry.js";

const GRIP_PIXELS = 16;
const BOX_METRES = 0.5;
const TURN_STEP = Math.PI / 36;
const SPACING_STEP = 0.05;

const snapped = (value, step) => Math.round(value / step) * step;
const reach = ({ fleet, camera }) => Math.max(fleet.setup.robot_radius, GRIP_PIXELS / camera.scale);

export function robotAt(app, point) {
  const robots = app.fleet.seen();
  return robots[nearest(robots.map(({ x, y }) => [x, y]), point, reach(app))];
}

/** How far the formation's handle is from its centre, in spacings. */
const handleArm = (draft) => 1 + Math.max(0, ...draft.outline.map(([ahead]) => ahead));

export function handleOf(draft) {
  const arm = handleArm(draft) * draft.spacing;
  return [draft.center[0] + arm * Math.cos(draft.yaw), draft.center[1] + arm * Math.sin(draft.yaw)];
}

function pick(app, point, event) {
  const robot = robotAt(app, point);
  if (robot) app.fleet.toggle(robot.name);
  else if (!event.shiftKey) app.fleet.selection.clear();
  app.draft.edit();
}

function pressToSelect(app, from, event) {
  const kept = event.shiftKey ? [...app.fleet.selection] : [];
  const between = (value, a, b) => Math.min(a, b) <= value && value <= Math.max(a, b);
  return {
    click: () => pick(app, from, event),
    drag(to) {
      app.marquee = [from, to];
      const inside = ({ x, y }) => between(x, from[0], to[0]) && between(y, from[1], to[1]);
      const names = app.fleet.seen().filter(inside).map(({ name }) => name);
      app.fleet.selection = new Set([...kept, ...names]);
    },
    end: () => (app.marquee = null),
  };
}

function pressFormation({ draft, camera, fleet }, from) {
  const { center } = draft;
  if (center && distance(from, handleOf(draft)) * camera.scale < 1.5 * GRIP_PIXELS) {
    const least = 2 * (fleet.setup.robot_radius + fleet.setup.margin);
    return {
      drag(to) {
        const spacing = snapped(distance(center, to) / handleArm(draft), SPACING_STEP);
        draft.chosen.spacing = Math.max(spacing, least);
        draft.edit({ yaw: snapped(Math.atan2(to[1] - center[1], to[0] - center[0]), TURN_STEP) });
      },
    };
  }
  const radius = center && Math.max(...draft.goals.map((goal) => distance(goal, center)));
  const grip = center && distance(from, center) < radius + draft.spacing / 2 ? center : from;
  return {
    click: () => draft.edit({ center: from }),
    drag: (to) => draft.edit({ center: [grip[0] + to[0] - from[0], grip[1] + to[1] - from[1]] }),
  };
}

function pressGoals(app, point) {
  const { draft } = app;
  const hit = nearest(draft.clicked, point, reach(app));
  if (hit < 0) return { click: () => draft.edit({ clicked: [...draft.clicked, point] }) };
  return {
    click: () => draft.edit({ clicked: draft.clicked.filter((_, index) => index !== hit) }),
    drag: (to) => draft.edit({ clicked: draft.clicked.map((goal, i) => (i === hit ? to : goal)) }),
  };
}

function pressSketch({ draft, camera }, from, event) {
  const stroke = [from];
  return {
    drag(to) {
      if (event.shiftKey) stroke[1] = to;
      else if (distance(to, stroke.at(-1)) * camera.scale > 6) stroke.push(to);
      draft.edit({ stroke });
    },
  };
}

function pressBox(app, [x, y]) {
  const covers = (box) => Math.max(Math.abs(box.x - x), Math.abs(box.y - y)) <= box.size / 2;
  return {
    click() {
      const box = app.fleet.simulation.boxes.find(covers);
      if (box) app.command("DELETE", `simulation/boxes/${box.id}`);
      else app.command("POST", "simulation/boxes", { x, y, size: BOX_METRES });
    },
  };
}

export const TOOLS = {
  pan: {
    key: "v",
    title: "Look around",
    hint: "Drag to move the map, and scroll or pinch to zoom. Click a robot to select it.",
    cursor: "grab",
    press: (app, point, event) => ({ click: () => pick(app, point, event) }),
  },
  select: {
    key: "s",
    title: "Select robots",
    hint: "Drag a rectangle round robots, or click them. Then give them a formation or goals.",
    cursor: "cell",
    press: pressToSelect,
  },
  formation: {
    key: "f",
    title: "Place a formation",
    hint: "Drag it into place on the map. Drag its handle to turn it and space it.",
    drafts: true,
    press: pressFormation,
  },
  goals: {
    key: "g",
    title: "Click goals",
    hint: "Click to add a goal. Drag one to move it, or click it to take it away.",
    drafts: true,
    press: pressGoals,
  },
  sketch: {
    key: "l",
    title: "Sketch a line",
    hint: "Draw a line, and the robots spread along it. Hold Shift for a straight one.",
    drafts: true,
    press: pressSketch,
  },
  box: {
    key: "b",
    title: "Drop a box",
    hint: "Click to drop a box that the map does not show. Click a box to take it away.",
    press: pressBox,
  },
};
