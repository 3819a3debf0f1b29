// The map's picture, in the colours of the theme, and a grid over it.

import { fetchReply } from "../api.js";

const GRID_PIXELS = 36;

export class Floor {
  #map = null;
  #grey = null;
  #painted = { colours: null, canvas: null };

  /** Fetches the picture of `map`, as the setup describes it. */
  async load(map) {
    const reply = map && (await fetchReply("GET", "map.png"));
    const grey = reply && (await createImageBitmap(await reply.blob()));
    [this.#map, this.#grey, this.#painted] = [map, grey, {}];
  }

  draw(context, camera, colours) {
    if (!this.#grey) return;
    if (this.#painted.colours !== colours) {
      this.#painted = { colours, canvas: paint(this.#grey, colours) };
    }
    const { origin, width, height } = this.#map;
    const picture = this.#painted.canvas;
    context.save();
    const transform = context.getTransform();
    context.translate(...camera.toScreen(origin));
    context.rotate(-origin[2]);
    const [across, up] = [width * camera.scale, height * camera.scale];
    // Up close, the operator should see the very pixels that the planner sees.
    context.imageSmoothingEnabled = across < 2 * picture.width;
    context.imageSmoothingQuality = "high";
    context.drawImage(picture, 0, -up, across, up);
    context.setTransform(transform);
    drawGrid(context, camera, colours);
    context.restore();
  }
}

/** The picture is white on the floor, black at the face of a wall, and grey behind that. */
function paint(grey, colours) {
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [grey.width, grey.height];
  const context = canvas.getContext("2d", { willReadFrequently: true });
  const [wall, solid, floor] = [colours.wall, colours.solid, colours.floor].map((colour) => {
    context.fillStyle = colour;
    context.fillRect(0, 0, 1, 1);
    return new Uint32Array(context.getImageData(0, 0, 1, 1).data.buffer)[0];
  });
  context.drawImage(grey, 0, 0);
  const image = context.getImageData(0, 0, grey.width, grey.height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let index = 0; index < pixels.length; index++) {
    const level = image.data[4 * index];
    pixels[index] = level > 192 ? floor : level > 64 ? solid : wall;
  }
  context.putImageData(image, 0, 0);
  return canvas;
}

function drawGrid(context, camera, colours) {
  const step = camera.roundLength(GRID_PIXELS) * camera.scale;
  const [zeroX, zeroY] = camera.toScreen([0, 0]);
  context.fillStyle = colours.grid;
  for (let x = zeroX % step; x < camera.width; x += step) {
    context.fillRect(Math.round(x), 0, 1, camera.height);
  }
  for (let y = zeroY % step; y < camera.height; y += step) {
    context.fillRect(0, Math.round(y), camera.width, 1);
  }
}
