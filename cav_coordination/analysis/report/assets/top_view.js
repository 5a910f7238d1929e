// The animated top view, on a canvas.

const SPEED_COLOURS = [[229, 72, 77], [245, 190, 60], [225, 240, 255]];
const DELAY_COLOUR = "#f5be3c";
const LABELLED_AREAS = 8;
const STREET_SPACING = 260; // pixels between two labels of one street

function speedColour(share) {
  const at = clamp(share, 0, 0.999) * (SPEED_COLOURS.length - 1), k = Math.floor(at);
  return `rgb(${SPEED_COLOURS[k].map((low, i) => low + (at - k) * (SPEED_COLOURS[k + 1][i] - low))})`;
}

const shortened = (text) => (text.length > 32 ? `${text.slice(0, 31)}…` : text);

function circle(middle, radius) {
  const shape = new Path2D();
  shape.arc(...middle, radius, 0, 2 * Math.PI);
  return shape;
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

class TopView extends Camera {
  constructor(canvas, run, { onPick, onMove }) {
    super(canvas, run, { onMove, onTap: (place, reach) => onPick(this.bodyAt(place, reach)?.user ?? null) });
    Object.assign(this, { bodies: [], labels: [] });
    this.laneWidth = run.vehicle.width * 1.8;
    this.roads = new Path2D();
    this.zones = new Path2D();
    for (const path of run.paths) {
      this.roads.addPath(this.stretch(path, 0));
      for (const { begin, end } of path.zones) this.zones.addPath(this.stretch(path, begin, end));
    }
    canvas.addEventListener("mousemove", ({ offsetX, offsetY }) => (canvas.style.cursor = this.bodyAt([offsetX, offsetY], 8) ? "pointer" : ""));
  }

  stretch(path, from, to = Infinity) {
    const line = new Path2D(), length = path.stations.at(-1);
    line.moveTo(...this.run.place(path, from));
    path.stations.forEach((station, k) => station > from && station < to && line.lineTo(path.x[k], path.y[k]));
    line.lineTo(...this.run.place(path, to < length ? to : length + path.runOut));
    return line;
  }

  shows(place, margin = 30) {
    return this.toScreen(...place).every((pixels, k) => pixels > margin && pixels < this.screen[k] - margin);
  }

  // The body whose outline is nearest to a pixel, within `reach`.
  bodyAt([across, down], reach) {
    const { scale } = this, [left, top] = this.toScreen(0, 0);
    let nearest = null;
    for (const body of this.bodies) {
      const [x, y] = middleOf(body), dx = (across - left) / scale - x, dy = (top - down) / scale - y;
      const cos = Math.cos(body.yaw), sin = Math.sin(body.yaw);
      const beyond = [Math.abs(dx * cos + dy * sin) - body.length / 2, Math.abs(dy * cos - dx * sin) - body.width / 2];
      const distance = Math.hypot(...beyond.map((metres) => Math.max(metres, 0))) * scale;
      if (distance <= reach) [nearest, reach] = [body, distance];
    }
    return nearest;
  }

  // `marked` are ids. Of the bodies in `absent`, those that are not on the map are drawn faintly.
  draw(time, { picked, marked, absent, colouring, isWrong }) {
    const context = fitCanvas(this.canvas), { run, scale } = this;
    // The ruler and the buttons have the lower corners.
    const labels = [0, this.screen[0]].map((x) => ({ place: [x, this.screen[1]], reach: [150, 50] }));
    Object.assign(this, { bodies: run.bodies(time), colouring, labels });
    const gone = absent.filter(({ id }) => !this.bodies.some((body) => body.id === id)).map((body) => ({ ...body, isGone: true }));
    const bodies = [...this.bodies, ...gone], chosen = bodies.find((body) => picked !== null && body.user === picked);
    const others = bodies.filter((body) => body !== chosen && marked.includes(body.id));
    const mark = isWrong ? run.colours.blocked : DELAY_COLOUR, outlineOf = (body) => (body === chosen ? "white" : others.includes(body) && mark);
    context.fillStyle = run.colours.ground;
    context.fillRect(0, 0, ...this.screen);
    context.save();
    context.translate(...this.toScreen(0, 0));
    context.scale(scale, -scale);
    this.drawRoads(context);
    this.drawPoints(context, time);
    if (chosen && !chosen.walk) {
      const ahead = this.stretch(run.paths[run.path[picked]], chosen.s);
      this.stroke(context, ahead, run.style(picked).colour + "55", chosen.width);
    }
    this.drawLights(context, time);
    for (const body of this.bodies) this.drawTrail(context, body, time);
    const layers = [
      ...bodies.map((body) => [run.height(body), () => {
        context.globalAlpha = body.isGone ? 0.45 : 1;
        this[body.walk ? "drawPerson" : "drawBody"](context, body, outlineOf(body));
        context.globalAlpha = 1;
      }]),
      ...run.decks.map((deck) => [deck.above, () => this.drawDeck(context, deck)]),
    ];
    for (const [, paint] of layers.sort(([low], [high]) => low - high || 0)) paint();
    context.restore();
    // Two parties are close together, so their labels go to opposite sides.
    const heightOf = (body) => middleOf(body)[1], parties = [chosen, ...others].filter(Boolean);
    const highest = Math.max(...parties.map(heightOf)), top = parties.find((body) => heightOf(body) === highest);
    const coversCrossing = top?.walk && !others.length && highest < Math.max(...run.crossings[top.walk.crossing].y) - 2 * run.vehicle.width;
    for (const body of parties) this.drawLabel(context, body, outlineOf(body), body === top && !coversCrossing ? -1 : 1);
    this.drawAreas(context);
    this.drawStreets(context);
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
  drawPerson(context, body, outline) {
    const { person } = this.run.colours, pixel = 1 / this.scale, radius = Math.max(0.7 * body.length, 2.5 * pixel);
    const disc = circle(middleOf(body), radius);
    if (body.waits) this.stroke(context, disc, person, 1.5 * pixel);
    else Object.assign(context, { fillStyle: person }).fill(disc);
    if (outline) this.stroke(context, circle(middleOf(body), radius + 4 * pixel), outline, 2 * pixel);
  }

  // A light is its stop line, in its colour.
  drawLights(context, time) {
    const { run } = this, pixel = 1 / this.scale, half = Math.max(this.laneWidth / 2, 4 * pixel);
    run.lights.forEach(({ x, y, yaw }, light) => {
      const bar = new Path2D(), colour = run.colours[run.lightColour(light, time)];
      for (const side of [-half, half]) bar.lineTo(x - side * Math.sin(yaw), y + side * Math.cos(yaw));
      this.stroke(context, bar, colour + "40", Math.max(0.6 * run.vehicle.width, 7 * pixel));
      this.stroke(context, bar, colour, Math.max(0.25 * run.vehicle.width, 3 * pixel));
    });
  }

  // Names lie beside their roads. Their places change only when the scale doubles, so they keep still under a pan.
  drawStreets(context) {
    const { run, scale } = this, step = 2 ** Math.round(Math.log2(50 / scale)), aside = 1.2 * this.laneWidth * scale + 9;
    Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", fillStyle: "#b9c5d8" });
    for (const street of run.streets) {
      const length = street.stations.at(-1), text = shortened(street.id), half = context.measureText(text).width / 2;
      const spacing = Math.max(step, length / 200), count = Math.floor(length / 2 / spacing);
      for (let k = 0; k <= 2 * count && length * scale > half; k++) {
        const at = length / 2 + Math.ceil(k / 2) * (k % 2 ? spacing : -spacing), room = Math.min(half / scale, length / 2);
        if (at < room || at > length - room) continue;
        const [[x0, y0], [x1, y1]] = [-room, room].map((shift) => this.toScreen(...run.place(street, at + shift)));
        const angle = Math.atan2(y1 - y0, x1 - x0), x = (x0 + x1) / 2 - aside * Math.sin(angle), y = (y0 + y1) / 2 + aside * Math.cos(angle);
        const reach = [Math.cos(angle), Math.sin(angle)].map((share) => Math.abs(share) * half + 8);
        if (!this.claim(text, [x, y], reach, STREET_SPACING)) continue;
        context.save();
        context.translate(x, y);
        context.rotate(Math.cos(angle - 0.01) < 0 ? angle + Math.PI : angle);
        context.fillText(text, 0, 4);
        context.restore();
      }
    }
  }

  // Keep a box for a label, if it is on the canvas, free, and `spacing` away from the same text.
  claim(text, place, reach, spacing = 0) {
    const isInside = place.every((pixels, k) => pixels > reach[k] && pixels < this.screen[k] - reach[k]);
    const isFree = this.labels.every((other) => place.some((pixels, k) => Math.abs(pixels - other.place[k]) > reach[k] + other.reach[k])
      && (other.text !== text || Math.hypot(place[0] - other.place[0], place[1] - other.place[1]) > spacing));
    return isInside && isFree && this.labels.push({ text, place, reach });
  }

  drawPoints(context, time) {
    const { run } = this, reach = run.headway.lateral, radius = run.vehicle.width * 0.17;
    const disc = (place, size, fillStyle) => Object.assign(context, { fillStyle }).fill(circle(place, size));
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
    areas.forEach((area, rank) => {
      const [x, y] = this.toScreen(area.x, area.y), radius = 26 * Math.sqrt(Math.max(area.delay_mean, 0) / worst);
      this.stroke(context, circle([x, y], radius), DELAY_COLOUR + "b0", 1.5);
      const text = `${area.name} · ${figure(area.delay_mean, 1)} s`, top = y - radius - 5;
      if ((isNear || rank < LABELLED_AREAS) && this.claim(text, [x, top - 4], [45, 6])) context.fillText(text, x, top);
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

  drawBody(context, body, marking) {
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
      Object.assign(context, { fillStyle: this.run.priority.includes(body.trip) ? "#f4f7fb" : this.colour(body) }).fill(outline);
      const isLong = length > 3 * width, glass = Math.min(0.32 * width, 0.14 * length);
      context.fillStyle = "#101826a0";
      context.fill(box(isLong ? length - 2 * glass : 0.58 * length, glass, 0.76 * width, 0.1 * width));
      if (!isLong) context.fill(box(0.15 * length, 0.7 * glass, 0.7 * width, 0.1 * width));
      // On the roof, an emergency vehicle has a red cross, and a human's has a head.
      if (this.run.priority.includes(body.trip)) {
        context.fillStyle = this.run.colours.blocked;
        for (const [long, wide] of [[0.8, 0.26], [0.26, 0.8]]) context.fill(box(0.42 * length - (long * width) / 2, long * width, wide * width, 0));
      } else if (this.run.humans.includes(body.trip)) context.fill(circle([0.42 * length, 0], 0.22 * width));
      if (marking) this.stroke(context, outline, marking, 2 * pixel);
    });
  }

  // `side` is -1 for above, and 1 for below.
  drawLabel(context, body, fillStyle, side) {
    const { yaw, length, walk, isGone, v } = body, [middle, level] = this.toScreen(...middleOf(body));
    const y = level + side * (((Math.abs(Math.sin(yaw)) * length + Math.abs(Math.cos(yaw)) * body.width) * this.scale) / 2 + 20);
    const state = isGone ? "off the map" : walk ? (body.waits ? "waits" : "crosses") : v === undefined ? "no trip" : `${figure(v, this.run.limits.v_max < 5 ? 2 : 1)} m/s`;
    const text = `${shortened(body.id)} · ${state}`;
    Object.assign(context, { font: "600 12px system-ui, sans-serif", textAlign: "center", fillStyle });
    const half = context.measureText(text).width / 2 + 8, x = this.shows(middleOf(body), 0) ? clamp(middle, half, this.screen[0] - half) : middle;
    context.beginPath();
    context.roundRect(x - half, y - 11, 2 * half, 22, 6);
    context.fill();
    context.fillStyle = fillStyle === this.run.colours.blocked ? "white" : this.run.colours.ink;
    context.fillText(text, x, y + 4);
    this.labels.push({ text, place: [x, y], reach: [half, 11] });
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
function drawTraffic(canvas, run, [from, to]) {
  const context = fitCanvas(canvas), width = canvas.clientWidth, height = canvas.clientHeight;
  const columns = Math.max(Math.floor(width / 3), 1);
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
