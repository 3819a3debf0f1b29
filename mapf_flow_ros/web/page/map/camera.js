// Between the map's metres, with y up, and the canvas's CSS pixels, with y down.

const MOST_PIXELS_A_METRE = 2000;

export class Camera {
  width = 1;
  height = 1;
  /** Pixels to the metre. */
  scale = 50;
  /** The point at the middle of the canvas. */
  center = [0, 0];
  /** Whether it shows the whole map, and so should go on doing that at a new size. */
  fitted = true;
  /** Pixels at each side that are left to what floats over the canvas. */
  inset = { left: 0, right: 0, top: 0, bottom: 0 };
  #leastScale = 0.01;

  toScreen([x, y]) {
    return [
      this.width / 2 + (x - this.center[0]) * this.scale,
      this.height / 2 - (y - this.center[1]) * this.scale,
    ];
  }

  toMap([x, y]) {
    return [
      this.center[0] + (x - this.width / 2) / this.scale,
      this.center[1] - (y - this.height / 2) / this.scale,
    ];
  }

  pan(right, down) {
    this.center = [this.center[0] - right / this.scale, this.center[1] + down / this.scale];
    this.fitted = false;
  }

  zoom(factor, pixel = [this.width / 2, this.height / 2]) {
    const held = this.toMap(pixel);
    this.scale = Math.min(Math.max(this.scale * factor, this.#leastScale), MOST_PIXELS_A_METRE);
    const [x, y] = this.toScreen(held);
    this.pan(pixel[0] - x, pixel[1] - y);
  }

  fit([left, bottom, right, top]) {
    const { inset } = this;
    const width = Math.max(this.width - inset.left - inset.right, 50);
    const height = Math.max(this.height - inset.top - inset.bottom, 50);
    this.scale = Math.min(width / (right - left), height / (top - bottom));
    this.#leastScale = this.scale / 4;
    this.center = [(left + right) / 2, (bottom + top) / 2];
    this.pan((inset.left - inset.right) / 2, (inset.top - inset.bottom) / 2);
    this.fitted = true;
  }

  /** Brings a point into view, if it is not. */
  reveal(point) {
    const [x, y] = this.toScreen(point);
    const { left, right, top, bottom } = this.inset;
    if (x < left || x > this.width - right || y < top || y > this.height - bottom) {
      this.pan(this.width / 2 - x, this.height / 2 - y);
    }
  }

  /** The least of 1, 2, 5, 10, 20… metres, or tenths of them, that is this many pixels long. */
  roundLength(pixels) {
    const least = pixels / this.scale;
    const power = 10 ** Math.floor(Math.log10(least));
    return [1, 2, 5, 10].find((digit) => digit * power >= least) * power;
  }
}
