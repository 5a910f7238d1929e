// The animated top view, on a canvas.

const SPEED_COLOURS = [[229, 72, 77], [245, 190, 60], [225, 240, 255]];
const DELAY_COLOUR = "#f5be3c";
const LABELLED_AREAS = 8;

function speedColour(share) {
  const at = clamp(share, 0, 0.999) * (SPEED_COLOURS.length - 1), k = Math.floor(at);
  return `rgb(${SPEED_COLOURS[k].map((low, i) => low + (at - k) * (SPEED_COLOURS[k + 1][i] - low))})`;
}

// Match a canvas to its size on the screen, and return its context in CSS pixels.
function fitCanvas(canvas) {
  const ratio = window.devicePixelRatio || 1;
  const width = Math.round(canvas.clientWidth * ratio), height = Math.round(canvas.clientHeight * ratio);
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  return context;
}

class TopView {
  constructor(canvas, run, { onPick, onMove }) {
    Object.assign(this, { canvas, run, onMove, bodies: [], colouring: "method" });
    this.laneWidth = run.vehicle.width * 1.8;
    this.roads = new Path2D();
    this.zones = new Path2D();
    for (const path of run.paths) {
      this.roads.addPath(this.stretch(path, 0));
      for (const { begin, end } of path.zones) this.zones.addPath(this.stretch(path, begin, end));
    }
    this.frame(run.framing);
    this.listen(onPick);
  }

  stretch(path, from, to = Infinity) {
    const line = new Path2D(), length = path.stations.at(-1);
    line.moveTo(...this.run.place(path, from));
    path.stations.forEach((station, k) => station > from && station < to && line.lineTo(path.x[k], path.y[k]));
    line.lineTo(...this.run.place(path, to < length ? to : length + path.runOut));
    return line;
  }

  frame(name) {
    const [left, bottom, right, top] = this.run.boxes[name];
    this.centre = [(left + right) / 2, (bottom + top) / 2];
    this.size = [right - left, top - bottom];
  }

  get scale() {
    return Math.min(this.canvas.clientWidth / this.size[0], this.canvas.clientHeight / this.size[1]);
  }

  toScreen(x, y) {
    const { canvas, centre, scale } = this;
    return [canvas.clientWidth / 2 + (x - centre[0]) * scale, canvas.clientHeight / 2 - (y - centre[1]) * scale];
  }

  middleOnScreen({ x, y, yaw, length }) {
    return this.toScreen(x + (Math.cos(yaw) * length) / 2, y + (Math.sin(yaw) * length) / 2);
  }

  bodyAt({ offsetX, offsetY }) {
    let nearest = null, least = Infinity;
    for (const body of this.bodies) {
      const [x, y] = this.middleOnScreen(body), distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance < least && distance < (body.length * this.scale) / 2 + 8) [nearest, least] = [body, distance];
    }
    return nearest;
  }

  zoom({ offsetX, offsetY }, factor) {
    const shift = (1 - 1 / factor) / this.scale;
    this.centre[0] += (offsetX - this.canvas.clientWidth / 2) * shift;
    this.centre[1] -= (offsetY - this.canvas.clientHeight / 2) * shift;
    this.size = this.size.map((side) => side / factor);
    this.onMove();
  }

  listen(onPick) {
    const canvas = this.canvas;
    let last = null, dragged = 0;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      [last, dragged] = [event, 0];
    });
    canvas.addEventListener("pointermove", (event) => {
      canvas.style.cursor = this.bodyAt(event) ? "pointer" : "";
      if (!last) return;
      const dx = event.clientX - last.clientX, dy = event.clientY - last.clientY;
      this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
      [last, dragged] = [event, dragged + Math.hypot(dx, dy)];
      this.onMove();
    });
    canvas.addEventListener("pointerup", (event) => {
      if (dragged < 4) onPick(this.bodyAt(event)?.trip ?? null);
      last = null;
    });
    canvas.addEventListener("pointercancel", () => (last = null));
    canvas.addEventListener("dblclick", (event) => this.zoom(event, event.shiftKey ? 0.5 : 2));
    // A bare wheel goes on scrolling the page. A pinch arrives as Ctrl and the wheel.
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(event, Math.exp(-clamp(event.deltaY, -25, 25) / 100));
    }, { passive: false });
  }

  draw(time, picked) {
    const context = fitCanvas(this.canvas), { run, scale } = this;
    this.bodies = run.bodies(time);
    context.fillStyle = run.colours.ground;
    context.fillRect(0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    context.save();
    context.translate(...this.toScreen(0, 0));
    context.scale(scale, -scale);
    this.drawRoads(context);
    this.drawPoints(context, time);
    const chosen = this.bodies.find((body) => picked !== null && body.trip === picked);
    if (chosen) {
      const ahead = this.stretch(run.paths[run.path[picked]], chosen.s);
      this.stroke(context, ahead, run.style(picked).colour + "55", chosen.width);
    }
    for (const body of this.bodies) this.drawTrail(context, body, time);
    const layers = [
      ...this.bodies.map((body) => [run.height(body), () => this.drawBody(context, body, body === chosen)]),
      ...run.decks.map((deck) => [deck.above, () => this.drawDeck(context, deck)]),
    ];
    for (const [, paint] of layers.sort(([low], [high]) => low - high || 0)) paint();
    this.drawPeople(context, time);
    context.restore();
    this.drawAreas(context);
    if (chosen) this.drawLabel(context, chosen);
    this.drawRuler(context);
  }

  stroke(context, line, strokeStyle, lineWidth) {
    Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round" }).stroke(line);
  }

  drawRoads(context) {
    const { colours } = this.run, pixel = 1 / this.scale;
    this.stroke(context, this.roads, colours.kerb, this.laneWidth + 2 * pixel);
    this.stroke(context, this.roads, colours.approach, this.laneWidth);
    this.stroke(context, this.zones, colours.road, this.laneWidth);
    // A network's many routes lie on top of each other, and their centre lines would add up to white.
    if (!this.run.areas.length) this.stroke(context, this.zones, "#ffffff1c", pixel);
    context.setLineDash([this.run.person ?? 1]);
    for (const crossing of this.run.crossings) {
      this.stroke(context, this.stretch({ ...crossing, runOut: 0 }, 0), colours.crossing + "70", crossing.width);
    }
    context.setLineDash([]);
  }

  // A bridge, through which the vehicles below still show faintly.
  drawDeck(context, { left, right }) {
    const through = (points) => {
      const line = new Path2D();
      for (const point of points) line.lineTo(...point);
      return line;
    };
    context.fillStyle = this.run.colours.road + "c8";
    context.fill(through([...left, ...[...right].reverse()]));
    for (const side of [left, right]) this.stroke(context, through(side), "#8796ad", 1.5 / this.scale);
  }

  // A ring waits, and a disc walks.
  drawPeople(context, time) {
    const { run } = this, pixel = 1 / this.scale;
    for (const { place, waits } of run.people(time)) {
      const disc = new Path2D();
      disc.arc(...place, Math.max(0.7 * run.person, 2 * pixel), 0, 2 * Math.PI);
      if (waits) this.stroke(context, disc, run.colours.person, 1.5 * pixel);
      else Object.assign(context, { fillStyle: run.colours.person }).fill(disc);
    }
  }

  drawPoints(context, time) {
    const { run } = this, reach = run.headway.lateral, radius = run.vehicle.width * 0.17;
    const disc = (place, size, fillStyle) => {
      context.beginPath();
      context.arc(...place, size, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle }).fill();
    };
    run.points.forEach((place, point) => {
      const passing = (side) => run.passages(side, time - reach, time + reach).length > 0;
      const blocked = passing(2 * point) || passing(2 * point + 1);
      if (blocked) disc(place, 2.2 * radius, run.colours.blocked + "38");
      disc(place, radius, blocked ? run.colours.blocked : "#8796ad");
    });
  }

  // A ring around each junction, whose area grows with the mean delay there. The worst are named.
  drawAreas(context) {
    const areas = [...this.run.areas].sort((a, b) => b.delay_mean - a.delay_mean);
    const worst = Math.max(areas[0]?.delay_mean ?? 0, 0.5), isNear = this.run.vehicle.length * this.scale > 12;
    Object.assign(context, { font: "600 11px system-ui, sans-serif", textAlign: "center", fillStyle: DELAY_COLOUR });
    const labels = [];
    areas.forEach((area, rank) => {
      const [x, y] = this.toScreen(area.x, area.y), ring = new Path2D();
      const radius = 26 * Math.sqrt(Math.max(area.delay_mean, 0) / worst);
      ring.arc(x, y, radius, 0, 2 * Math.PI);
      this.stroke(context, ring, DELAY_COLOUR + "b0", 1.5);
      const top = y - radius - 5, isFree = labels.every(([u, v]) => Math.abs(u - x) > 90 || Math.abs(v - top) > 12);
      if (!isFree || !(isNear || rank < LABELLED_AREAS)) return;
      labels.push([x, top]);
      context.fillText(`${area.name} · ${figure(area.delay_mean, 1)} s`, x, top);
    });
  }

  colour(body) {
    if (body.trip === null) return "#8796ad";
    if (this.colouring === "speed") return speedColour(body.v / this.run.limits.v_max);
    return this.run.style(body.trip).colour;
  }

  // The road covered in the last moment, which shows speed even in a still picture.
  drawTrail(context, body, time) {
    if (body.trip === null) return;
    const { run } = this, path = run.paths[run.path[body.trip]], steps = 8;
    const from = run.state(body.trip, time - (2 * run.vehicle.length) / run.limits.v_max).s;
    for (let step = 0; step < steps; step++) {
      const line = new Path2D();
      line.moveTo(...run.place(path, from + ((body.s - from) * step) / steps));
      line.lineTo(...run.place(path, from + ((body.s - from) * (step + 1)) / steps));
      context.globalAlpha = (0.3 * (step + 1)) / steps;
      this.stroke(context, line, this.colour(body), body.width * 0.6);
    }
    context.globalAlpha = 1;
  }

  drawBody(context, body, isPicked) {
    // Seen from afar, a vehicle is drawn larger than life, or it would vanish.
    const pixel = 1 / this.scale, growth = Math.max((3 * pixel) / this.run.vehicle.width, 1);
    const length = body.length * growth, width = body.width * growth;
    const at = ({ x, y, yaw }, paint) => {
      context.save();
      context.translate(x, y);
      context.rotate(yaw);
      paint();
      context.restore();
    };
    const box = (x, long, wide, radius) => {
      const shape = new Path2D();
      shape.roundRect(x, -wide / 2, long, wide, radius);
      return shape;
    };
    const outline = box(0, length, width, [0.15, 0.35, 0.35, 0.15].map((share) => share * width));
    if (body.reference) at(body.reference, () => this.stroke(context, outline, "#ffffff66", pixel));
    at(body, () => {
      Object.assign(context, { fillStyle: this.colour(body) }).fill(outline);
      const isLong = length > 3 * width, glass = Math.min(0.32 * width, 0.14 * length);
      context.fillStyle = "#101826a0";
      context.fill(box(isLong ? length - 2 * glass : 0.58 * length, glass, 0.76 * width, 0.1 * width));
      if (!isLong) context.fill(box(0.15 * length, 0.7 * glass, 0.7 * width, 0.1 * width));
      if (this.run.priority.includes(body.trip)) this.stroke(context, outline, this.run.colours.blocked, 3 * pixel);
      if (isPicked) this.stroke(context, outline, "white", 2 * pixel);
    });
  }

  drawLabel(context, body) {
    const [x, y] = this.middleOnScreen(body), lift = (body.length * this.scale) / 2 + 16;
    const text = `${this.run.ids[body.trip].slice(0, 40)} · ${body.v.toPrecision(3)} m/s`;
    Object.assign(context, { font: "600 12px system-ui, sans-serif", textAlign: "center", fillStyle: "white" });
    const width = context.measureText(text).width + 16;
    context.beginPath();
    context.roundRect(x - width / 2, y - lift - 11, width, 22, 6);
    context.fill();
    Object.assign(context, { fillStyle: this.run.colours.ink }).fillText(text, x, y - lift + 4);
  }

  drawRuler(context) {
    const decade = 10 ** Math.floor(Math.log10(120 / this.scale));
    const metres = [5, 2, 1].map((k) => k * decade).find((m) => m * this.scale <= 120) ?? decade;
    const y = this.canvas.clientHeight - 14;
    Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "left", fillStyle: "#8796ad" });
    context.fillRect(16, y, metres * this.scale, 2);
    context.fillText(`${+metres.toPrecision(1)} m`, 16, y - 5);
  }
}

// Behind the scrubber: how many vehicles are on the map, and a red mark for each violation.
function drawTraffic(canvas, run) {
  const context = fitCanvas(canvas), width = canvas.clientWidth, height = canvas.clientHeight;
  const columns = Math.max(Math.floor(width / 3), 1), [from, to] = run.span;
  const column = (time) => clamp(Math.round(((time - from) / (to - from)) * columns), 0, columns);
  const changes = new Int32Array(columns + 1);
  for (const trip of run.trips) {
    changes[column(run.begin[trip])]++;
    changes[column(run.end[trip])]--;
  }
  let count = 0;
  const counts = changes.map((change) => (count += change)), most = Math.max(...counts, 1);
  context.clearRect(0, 0, width, height);
  context.fillStyle = "#3d5273";
  counts.forEach((value, k) => context.fillRect(3 * k, height, 2, -1 - (value / most) * (height - 5)));
  context.fillStyle = run.colours.blocked;
  for (const { time, note } of run.audit.findings) {
    if (!note && time !== null) context.fillRect(3 * column(time), 0, 2, height);
  }
}
