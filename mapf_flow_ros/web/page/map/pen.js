// Draws shapes whose places are in metres and whose sizes are in pixels.

const TEXT_PIXELS = 11;

const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

export class Pen {
  /** Where no label may go: rows of [left, top, right, bottom], in pixels. */
  #taken = [];

  constructor(context, camera, colours) {
    Object.assign(this, { context, camera, colours });
    context.font = `600 ${TEXT_PIXELS}px Inter, system-ui, sans-serif`;
    context.textBaseline = "top";
  }

  shows(point, margin = 40) {
    const [x, y] = this.camera.toScreen(point);
    const { width, height } = this.camera;
    return x > -margin && y > -margin && x < width + margin && y < height + margin;
  }

  /** `style` has any of `fill`, `stroke`, `width`, `dash` and `alpha`. */
  #paint({ fill, stroke, width = 1.5, dash = [], alpha = 1 }) {
    const { context } = this;
    context.globalAlpha = alpha;
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    }
    if (stroke) {
      context.strokeStyle = stroke;
      context.lineWidth = width;
      context.lineCap = context.lineJoin = "round";
      context.setLineDash(dash);
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  lines(lines, style) {
    this.context.beginPath();
    for (const points of lines) {
      points.forEach((point, index) => {
        this.context[index ? "lineTo" : "moveTo"](...this.camera.toScreen(point));
      });
    }
    this.#paint(style);
  }

  discs(centers, radius, style) {
    this.context.beginPath();
    for (const center of centers) {
      if (!this.shows(center, radius + 5)) continue;
      const [x, y] = this.camera.toScreen(center);
      this.context.moveTo(x + radius, y);
      this.context.arc(x, y, radius, 0, 2 * Math.PI);
    }
    this.#paint(style);
  }

  rectangle([left, bottom], [right, top], style) {
    const corners = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]];
    this.lines([corners], style);
  }

  /** Arrowheads of about this radius, at rows of [x, y, yaw]. */
  darts(poses, radius, style) {
    const size = radius / this.camera.scale;
    const outline = [[1, 0], [-0.7, 0.75], [-0.3, 0], [-0.7, -0.75], [1, 0]];
    const dart = ([x, y, yaw]) => {
      const [cos, sin] = [size * Math.cos(yaw), size * Math.sin(yaw)];
      return outline.map(([u, v]) => [x + u * cos - v * sin, y + u * sin + v * cos]);
    };
    this.lines(poses.map(dart), style);
  }

  /** Keeps labels off the squares round these points. */
  keepClear(points, half) {
    for (const point of points) {
      const [x, y] = this.camera.toScreen(point);
      this.#taken.push([x - half, y - half, x + half, y + half]);
    }
  }

  /**
   * Text with a halo, `away` pixels from a point, on the first side that has room. In a crowd
   * there may be none, and then it is left out, unless it is `needed`.
   */
  label(text, point, away, colour, needed = false) {
    const { context } = this;
    const [x, y] = this.camera.toScreen(point);
    const { width } = context.measureText(text);
    const sides = [
      [x - width / 2, y + away],
      [x - width / 2, y - away - TEXT_PIXELS],
      [x + away, y - TEXT_PIXELS / 2],
      [x - away - width, y - TEXT_PIXELS / 2],
    ].map(([left, top]) => [left, top, left + width, top + TEXT_PIXELS]);
    const free = sides.find((side) => !this.#taken.some((other) => overlap(side, other)));
    if (!free && !needed) return;
    const box = free ?? sides[0];
    this.#taken.push(box);
    context.setLineDash([]);
    context.lineWidth = 3;
    context.strokeStyle = this.colours.floor;
    context.strokeText(text, box[0], box[1]);
    context.fillStyle = colour;
    context.fillText(text, box[0], box[1]);
  }
}
