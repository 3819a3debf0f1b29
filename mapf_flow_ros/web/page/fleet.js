// The fleet as the console last told of it, and what the user has picked out of it.

const FRAME_MS = 100;
// A pose that moved farther than this in one frame has leapt, and is shown to leap.
const LEAP_METRES = 1;
const TROUBLE = new Set(["stuck", "off_route", "blocked", "in_doubt", "silent"]);

export const inTrouble = (robot) => TROUBLE.has(robot.state) || robot.needs_confirming;

export class Fleet {
  setup = null;
  time = 0;
  robots = new Map();
  routes = new Map();
  requests = new Map();
  obstacles = [];
  warnings = [];
  simulation = null;
  /** The names of the selected robots. */
  selection = new Set();
  /** The id of the request that is singled out on the map. */
  focus = null;
  #before = new Map();
  #frameAt = 0;
  #moved = false;

  /** A frame has only what changed. Returns whether anything did. */
  apply({ time, robots, routes = {}, requests = {}, ...whole }, isFirst) {
    if (isFirst) {
      this.routes.clear();
      this.requests.clear();
      this.focus = null;
    }
    Object.assign(this, { time }, whole);
    merge(this.routes, routes, String);
    merge(this.requests, requests, Number);
    if (robots) {
      this.#before = this.robots;
      this.#frameAt = performance.now();
      this.#moved = true;
      this.robots = new Map(robots.map((robot) => [robot.name, robot]));
      for (const name of this.selection) if (!this.robots.has(name)) this.selection.delete(name);
    }
    return Boolean(robots) || [routes, requests, whole].some((part) => Object.keys(part).length);
  }

  /** Whether `placed` would give other poses than it last did. */
  get gliding() {
    return this.#moved;
  }

  /** The robots that have a pose, between the last two frames so that they glide. */
  placed(now) {
    const share = Math.min(Math.max((now - this.#frameAt) / FRAME_MS, 0), 1);
    this.#moved = share < 1;
    return this.seen().map((robot) => {
      const before = this.#before.get(robot.name);
      if (before?.x == null || Math.hypot(robot.x - before.x, robot.y - before.y) > LEAP_METRES) {
        return robot;
      }
      const between = (from, to) => from + (to - from) * share;
      const turn = Math.atan2(Math.sin(robot.yaw - before.yaw), Math.cos(robot.yaw - before.yaw));
      const [x, y] = [between(before.x, robot.x), between(before.y, robot.y)];
      return { ...robot, x, y, yaw: robot.yaw === null ? null : before.yaw + turn * share };
    });
  }

  seen() {
    return [...this.robots.values()].filter((robot) => robot.x !== null);
  }

  /** How many robots a request for the whole fleet would move. */
  get size() {
    return this.seen().filter(({ state }) => state !== "silent" && state !== "removed").length;
  }

  toggle(name) {
    if (!this.selection.delete(name)) this.selection.add(name);
  }
}

function merge(table, changes, keyOf) {
  for (const [key, entry] of Object.entries(changes)) {
    if (entry === null) table.delete(keyOf(key));
    else table.set(keyOf(key), entry);
  }
}
