// The request that the user is putting together, and the plan that it would get.

import { call } from "./api.js";
import { spreadAlong } from "./map/geometry.js";

const SETTLE_MS = 200;
const POLL_MS = 100;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Draft {
  /** "formation", "goals" or "sketch": the tool that it is made with. */
  kind = null;
  shape = "circle";
  center = null;
  yaw = 0;
  facing = false;
  clicked = [];
  stroke = [];
  /** What the user chose, or null for the default. */
  chosen = { count: null, spacing: null };
  /** Null, or one of {planning}, {plan} and {refusal}. */
  preview = null;
  sending = false;
  #outline = { key: null, goals: [] };
  #edits = 0;

  constructor(fleet, onChange) {
    Object.assign(this, { fleet, onChange });
  }

  get count() {
    return this.fleet.selection.size || Math.max(this.chosen.count ?? this.fleet.size, 1);
  }

  get spacing() {
    const { robot_radius, margin } = this.fleet.setup;
    return this.chosen.spacing ?? Math.ceil(3 * (robot_radius + margin) * 20) / 20;
  }

  /** The formation's goals about its centre, unturned, at a spacing of 1 m. */
  get outline() {
    return this.#outline.goals;
  }

  /** Rows of [x, y], with a yaw as well in a formation. */
  get goals() {
    if (this.kind === "goals") return this.clicked;
    if (this.kind === "sketch") return spreadAlong(this.stroke, this.count);
    if (this.kind !== "formation" || !this.center) return [];
    const [cos, sin] = [Math.cos(this.yaw) * this.spacing, Math.sin(this.yaw) * this.spacing];
    const [x, y] = this.center;
    return this.outline.map(([u, v, yaw]) => [
      x + u * cos - v * sin,
      y + u * sin + v * cos,
      yaw + this.yaw,
    ]);
  }

  /** With none selected, a few goals must not take the whole fleet off its work. */
  get takesIdleRobots() {
    return !this.fleet.selection.size && this.goals.length < this.fleet.size;
  }

  #body() {
    const body = { goals: this.goals, use_yaw: this.kind === "formation" && this.facing };
    if (this.fleet.selection.size) body.robots = [...this.fleet.selection];
    if (this.takesIdleRobots) body.cover = true;
    return body;
  }

  clear() {
    this.edit({ center: null, clicked: [], stroke: [] });
  }

  /** Changes the draft, and plans it once the user has let it be for a moment. */
  edit(changes = {}) {
    Object.assign(this, changes);
    this.#plan({ planning: true });
  }

  /** Plans it anew, since the fleet has changed. The old preview stays until then. */
  replan() {
    if (this.preview && !this.preview.planning && !this.sending) this.#plan(this.preview);
  }

  async #plan(meanwhile) {
    const edit = ++this.#edits;
    const isLatest = () => edit === this.#edits;
    const show = (preview) => {
      if (!isLatest()) return;
      this.preview = preview;
      this.onChange();
    };
    try {
      show(this.goals.length ? meanwhile : null);
      if (this.kind === "formation") await this.#fetchOutline();
      if (!isLatest() || !this.goals.length) return;
      show(meanwhile);
      await pause(SETTLE_MS);
      if (isLatest()) show(await this.#dryRun(isLatest));
    } catch (error) {
      show({ refusal: error.refusal ?? { error_msg: error.message } });
    }
  }

  /** Resolves to the request's id. After a refusal the draft stays, to be mended. */
  async send() {
    this.#edits++;
    this.sending = true;
    this.onChange();
    try {
      if (this.kind === "formation") await this.#fetchOutline();
      const { id } = await call("POST", "requests", this.#body());
      this.clear();
      return id;
    } catch (error) {
      this.preview = { refusal: error.refusal };
      throw error;
    } finally {
      this.sending = false;
      this.onChange();
    }
  }

  async #fetchOutline() {
    const keyNow = () => `${encodeURIComponent(this.shape)}?count=${this.count}`;
    const key = keyNow();
    if (key === this.#outline.key) return;
    const { goals } = await call("GET", `shapes/${key}`);
    if (key === keyNow()) this.#outline = { key, goals };
  }

  async #dryRun(isWanted) {
    const { id } = await call("POST", "requests", { ...this.#body(), dry_run: true });
    while (isWanted()) {
      const request = await call("GET", `requests/${id}`);
      if (request.state === "ended") return request.error_code ? { refusal: request } : request;
      await pause(POLL_MS);
    }
    await call("DELETE", `requests/${id}`);
    return null;
  }
}
