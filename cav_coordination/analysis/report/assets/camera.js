// Which part of the map a canvas shows, and the mouse, fingers and keys that move it.

// In pixels: a vehicle's length when it is easy to make out, and at the closest zoom.
const LEGIBLE = 27, CLOSEST = 500;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

const isPlainKey = (event) => !(event.ctrlKey || event.metaKey || event.altKey);

class Camera {
  // `onMove` hears whether the user panned, and `onTap` gets a place on the canvas and a reach.
  constructor(canvas, run, { onMove, onTap }) {
    Object.assign(this, { canvas, run, onMove, onTap });
    this.frame(run.framing);
    this.listen();
  }

  frame(name) {
    const [left, bottom, right, top] = this.run.boxes[name];
    this.centre = [(left + right) / 2, (bottom + top) / 2];
    this.size = [right - left, top - bottom];
  }

  get screen() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  get scale() {
    return Math.min(...this.screen.map((pixels, k) => pixels / this.size[k]));
  }

  set scale(scale) {
    this.size = this.screen.map((pixels) => pixels / scale);
  }

  toScreen(x, y) {
    const { centre, scale, screen } = this;
    return [screen[0] / 2 + (x - centre[0]) * scale, screen[1] / 2 - (y - centre[1]) * scale];
  }

  // Centre these places, near enough to tell vehicles apart and far enough to see them all.
  reveal(places, closeness = 1) {
    if (!places.length) return;
    const { length } = this.run.vehicle, sides = [0, 1].map((k) => places.map((place) => place[k]));
    const fitting = sides.map((side, k) => (0.7 * this.screen[k]) / (Math.max(...side) - Math.min(...side) + 2 * length));
    this.centre = sides.map((side) => (Math.min(...side) + Math.max(...side)) / 2);
    this.scale = Math.min(Math.max(this.scale, (closeness * LEGIBLE) / length), ...fitting);
  }

  pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
  }

  // The place under the pixel `at` stays there.
  zoom(factor, at = this.screen.map((pixels) => pixels / 2)) {
    const [left, bottom, right, top] = this.run.boxes.whole, { screen } = this;
    const farthest = Math.min(screen[0] / (right - left), screen[1] / (top - bottom)) / 3;
    const [across, down] = at.map((pixels, k) => pixels - screen[k] / 2);
    this.pan(-across, -down);
    this.scale = clamp(this.scale * factor, farthest, CLOSEST / this.run.vehicle.length);
    this.pan(across, down);
    this.onMove(false);
  }

  listen() {
    const pointers = new Map(), on = (type, handle) => this.canvas.addEventListener(type, handle, { passive: false });
    const placeOf = ({ offsetX, offsetY }) => [offsetX, offsetY];
    const grip = () => {
      const [one, two = one] = pointers.values();
      return { middle: one.map((value, k) => (value + two[k]) / 2), spread: Math.hypot(one[0] - two[0], one[1] - two[1]) };
    };
    let dragged = 0;
    const isDrag = ({ pointerType }) => dragged > (pointerType === "mouse" ? 4 : 10);
    on("pointerdown", (event) => {
      if (event.button) return;
      this.canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, placeOf(event));
      dragged = pointers.size > 1 ? Infinity : 0;
    });
    on("pointermove", (event) => {
      if (!pointers.has(event.pointerId)) return;
      const before = grip();
      pointers.set(event.pointerId, placeOf(event));
      const { middle, spread } = grip(), shift = middle.map((value, k) => value - before.middle[k]);
      dragged += Math.hypot(...shift);
      this.pan(...shift);
      if (spread && before.spread) this.zoom(spread / before.spread, middle);
      else if (isDrag(event)) this.onMove(true);
    });
    on("pointerup", (event) => {
      if (pointers.delete(event.pointerId) && !isDrag(event)) this.onTap(placeOf(event), event.pointerType === "mouse" ? 8 : 20);
    });
    on("pointercancel", (event) => pointers.delete(event.pointerId));
    // One finger that moves up or down scrolls the page, and two are the map's.
    for (const type of ["touchstart", "touchmove"]) {
      on(type, (event) => event.touches.length > 1 && event.cancelable && event.preventDefault());
    }
    on("dblclick", (event) => this.zoom(event.shiftKey ? 0.5 : 2, placeOf(event)));
    // A bare wheel goes on scrolling the page. A pinch on a touchpad arrives as Ctrl and the wheel.
    on("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(Math.exp(-clamp(event.deltaY, -25, 25) / 100), placeOf(event));
    });
    on("keydown", (event) => {
      const arrow = ARROWS[event.key], factor = ZOOM_KEYS[event.key];
      if (!isPlainKey(event) || !(arrow || factor)) return;
      event.preventDefault();
      if (factor) return this.zoom(factor);
      this.pan(-60 * arrow[0], 60 * arrow[1]);
      this.onMove(true);
    });
  }
}
