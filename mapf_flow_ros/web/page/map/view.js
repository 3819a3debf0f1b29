// The canvas: keeps it sharp and up to date, and hands presses on it to the tool in hand.

import { byId, setText } from "../panels/dom.js";
import { Floor } from "./floor.js";
import { watchGestures } from "./gestures.js";
import { Pen } from "./pen.js";
import { drawScene } from "./scene.js";
import { TOOLS, robotAt } from "./tools.js";

const SCALE_BAR_PIXELS = 40;
const INSET_PIXELS = 12;
const RETRY_MS = 1000;
// Gliding is a nicety. Where drawing is slow, it must leave time for the buttons.
const MOST_SHARE_DRAWING = 0.4;

/** The tools lie along the left or the top, and the other controls along the bottom. */
function roomForControls() {
  const { offsetWidth: width, offsetHeight: height } = byId("tools");
  const past = (size) => (size ? size + INSET_PIXELS : 0) + INSET_PIXELS;
  return {
    left: past(width < height ? width : 0),
    top: past(width < height ? 0 : height),
    right: past(0),
    bottom: past(Math.max(byId("legend").offsetHeight, byId("zoom").offsetHeight)),
  };
}

export class MapView {
  colours = null;
  #app;
  #canvas = byId("map");
  #floor = new Floor();
  #mapId = null;
  #requested = false;
  #restUntil = 0;

  constructor(app) {
    this.#app = app;
    new ResizeObserver(() => this.#resize()).observe(this.#canvas);
    watchGestures(this.#canvas, app.camera, {
      press(point, event) {
        document.activeElement.blur();
        return app.fleet.setup ? TOOLS[app.tool].press(app, point, event) : {};
      },
      hover: (point) => this.#hover(point),
      onChange: app.refresh,
    });
  }

  fit() {
    const bounds = this.#app.fleet.setup?.map?.bounds;
    this.#app.camera.inset = roomForControls();
    if (bounds) this.#app.camera.fit(bounds);
    this.redraw();
  }

  async loadMap() {
    const { map } = this.#app.fleet.setup;
    if (map?.id === this.#mapId) return;
    this.#mapId = map?.id;
    if (this.#app.camera.fitted) this.fit();
    try {
      await this.#floor.load(map);
    } catch {
      this.#mapId = null;
      setTimeout(() => this.loadMap(), RETRY_MS);
    }
    this.redraw();
  }

  redraw() {
    if (this.#requested) return;
    this.#requested = true;
    requestAnimationFrame(() => {
      this.#requested = false;
      const began = performance.now();
      if (began < this.#restUntil) return this.redraw();
      this.#draw(began);
      this.#restUntil = began + (performance.now() - began) / MOST_SHARE_DRAWING;
      if (this.#app.fleet.gliding) this.redraw();
    });
  }

  #draw(now) {
    const { camera, fleet, tool } = this.#app;
    const context = this.#canvas.getContext("2d");
    const density = this.#canvas.width / camera.width;
    context.setTransform(density, 0, 0, density, 0, 0);
    context.clearRect(0, 0, camera.width, camera.height);
    this.#floor.draw(context, camera, this.colours);
    if (fleet.setup) drawScene(new Pen(context, camera, this.colours), this.#app, now);
    this.#canvas.style.cursor = TOOLS[tool].cursor ?? "crosshair";
    const metres = camera.roundLength(SCALE_BAR_PIXELS);
    byId("scale").style.width = `${metres * camera.scale}px`;
    setText(byId("scale"), `${Number(metres.toPrecision(1))} m`);
  }

  #resize() {
    const { camera } = this.#app;
    [camera.width, camera.height] = [this.#canvas.clientWidth, this.#canvas.clientHeight];
    this.#canvas.width = Math.round(camera.width * devicePixelRatio);
    this.#canvas.height = Math.round(camera.height * devicePixelRatio);
    if (camera.fitted) this.fit();
    this.#draw(performance.now());
  }

  #hover(point) {
    setText(byId("cursor"), point ? `${point[0].toFixed(2)}, ${point[1].toFixed(2)}` : "");
    const name = point && this.#app.fleet.setup ? robotAt(this.#app, point)?.name : undefined;
    if (name === this.#app.hovered) return;
    this.#app.hovered = name;
    this.redraw();
  }
}
