// Draws shapes whose places are in metres and whose sizes are in pixels.

export class Pen {
  constructor(context, camera, colours) {
    Object.assign(this, { context, camera, colours });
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

  /** Text with a halo, `below` pixels under a point. */
  label(text, point, below, colour) {
    if (!this.shows(point)) return;
    const { context } = this;
    const [x, y] = this.camera.toScreen(point);
    context.font = "600 11px Inter, system-ui, sans-serif";
    context.textAlign = "center";
    context.textBaseline = "top";
    context.setLineDash([]);
    context.lineWidth = 3;
    context.strokeStyle = this.colours.floor;
    context.strokeText(text, x, y + below);
    context.fillStyle = colour;
    context.fillText(text, x, y + below);
  }
}
