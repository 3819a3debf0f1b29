// Turns mouse, pen and touch into pans, zooms, clicks and drags.

import { distance } from "./geometry.js";

const CLICK_PIXELS = 5;

/**
 * `press(point, event)` gives what the tool does with this press: `{click, drag, end}`, each
 * optional. With no `drag`, dragging pans. So do two fingers, and any button but the first.
 */
export function watchGestures(canvas, camera, { press, hover, onChange }) {
  const pointers = new Map();
  let held = null;
  const pixelOf = (event) => [event.offsetX, event.offsetY];

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    const pixel = pixelOf(event);
    pointers.set(event.pointerId, pixel);
    held?.end?.();
    const forTool = pointers.size === 1 && event.button === 0;
    held = forTool ? { ...press(camera.toMap(pixel), event), from: pixel } : { dragging: true };
  });

  canvas.addEventListener("pointermove", (event) => {
    const [before, pixel] = [pointers.get(event.pointerId), pixelOf(event)];
    hover(event.pointerType === "touch" ? null : camera.toMap(pixel));
    if (!before) return;
    held.dragging ||= distance(held.from, pixel) > CLICK_PIXELS;
    if (!held.dragging) return;
    pointers.set(event.pointerId, pixel);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (held.drag) held.drag(camera.toMap(pixel));
    else if (other) pinch(camera, other, before, pixel);
    else camera.pan(pixel[0] - before[0], pixel[1] - before[1]);
    onChange();
  });

  const lift = (event) => {
    if (!pointers.delete(event.pointerId) || pointers.size) return;
    if (!held.dragging && event.type === "pointerup") held.click?.();
    held.end?.();
    held = null;
    onChange();
  };
  canvas.addEventListener("pointerup", lift);
  canvas.addEventListener("pointercancel", lift);
  canvas.addEventListener("pointerleave", () => hover(null));
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());

  const wheel = (event) => {
    event.preventDefault();
    // A pinch on a touchpad comes as a wheel with Ctrl, in small amounts.
    const rate = event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.0015;
    camera.zoom(Math.exp(-event.deltaY * rate), pixelOf(event));
    onChange();
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
}

/** One finger stays at `still` while the other moves. */
function pinch(camera, still, from, to) {
  camera.pan((to[0] - from[0]) / 2, (to[1] - from[1]) / 2);
  const middle = [(still[0] + to[0]) / 2, (still[1] + to[1]) / 2];
  camera.zoom(Math.max(distance(still, to), 1) / Math.max(distance(still, from), 1), middle);
}
