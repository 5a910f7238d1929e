// The plots, drawn with Plotly.

const MOST_CURVES = 150;

// Position, speed and acceleration of the vehicles on one path, for a window of time.
class PathCharts {
  constructor(run, { onPick }) {
    Object.assign(this, { run, onPick, path: run.busiestPath, extent: "whole", from: -Infinity, users: [], keyCount: 0 });
    this.plots = ["positions", "speeds", "accelerations"].map((id) => document.getElementById(id));
  }

  get to() {
    return this.from + this.run.window;
  }

  get legendHeight() {
    const perRow = Math.max(Math.floor((this.plots[0].clientWidth - MARGIN.r) / 165), 1);
    return 14 + 20 * Math.ceil(this.keyCount / perRow);
  }

  shows(time) {
    return time >= this.from && time <= this.to;
  }

  // Begin the window such that `time` lies this share of the way into it.
  moveTo(time, share) {
    const [first, last] = this.run.span;
    this.from = clamp(time - share * this.run.window, first, Math.max(first, last - this.run.window));
  }

  // Show somebody's path, and return it. The window centres on them, as far as `time` then stays in it.
  moveToUser(user, time) {
    const { run } = this, [begin, end] = run.presence(user), walk = run.walk(user);
    if (!(this.shows(time) && this.shows(begin) && this.shows(end))) {
      this.moveTo(clamp((begin + end) / 2, time - 0.45 * run.window, time + 0.45 * run.window), 0.5);
    }
    if (!walk) return (this.path = run.path[user]);
    const load = (path) => run.trips.filter((trip) => run.path[trip] === path && run.begin[trip] < end && run.end[trip] > begin).length;
    const over = [...new Set([this.path, ...run.path])].filter((path) => run.paths[path].crossings.some(([, , own]) => own === walk.crossing));
    return (this.path = over.map((path) => [path, load(path)]).sort((a, b) => b[1] - a[1])[0]?.[0] ?? this.path);
  }

  draw(picked, marked = []) {
    const { run } = this, path = run.paths[this.path], { limit, muted, zone } = run.colours;
    const { v_max, u_min, u_max } = run.limits, length = path.stations.at(-1);
    const { zones } = path, zoneStart = zones[0]?.begin ?? 0;
    const trips = run.trips
      .filter((trip) => run.path[trip] === this.path && run.end[trip] > this.from && run.begin[trip] < this.to)
      .filter((trip, k) => k < MOST_CURVES || trip === picked);
    const curves = trips.map((trip) => {
      const t = run.drawingTimes(trip), states = t.map((time) => run.state(trip, time));
      return { trip, t, s: states.map(({ s }) => s), v: states.map(({ v }) => v), u: states.map(({ u }) => u) };
    });
    const traces = (x, y, width) => curves.map((curve) => {
      const { colour, dashed, label } = run.style(curve.trip), isPicked = curve.trip === picked || marked.includes(run.ids[curve.trip]);
      const style = { color: colour, width: isPicked ? width + 1.8 : width, dash: dashed ? "7px,3px" : "solid" };
      return line(curve[x], curve[y], style, {
        meta: curve.trip,
        text: plain(`${run.ids[curve.trip]} · ${label}`),
        hoverinfo: "text+x+y",
        opacity: isPicked || !trips.includes(picked) ? 1 : 0.45,
        showlegend: false,
      });
    });
    const shade = (axes) => ({ type: "rect", layer: "below", fillcolor: zone, line: { width: 0 }, ...axes });
    const bound = (x, y, name) => line(x, y, { color: limit, width: 1.2 }, { text: name, hoverinfo: "text+y" });
    const stops = [...path.points, ...path.crossings, ...path.stopLines].map(([position]) => position).sort((a, b) => a - b), around = 3 * run.vehicle.length;
    const range = this.extent === "junction" && stops.length
      ? [Math.max(stops[0] - around, 0), Math.min(stops.at(-1) + around, length)]
      : this.extent === "zone" ? [zoneStart, zones.at(-1)?.end ?? length] : [0, length];

    const [positions, speeds, accelerations] = this.plots;
    const blocked = this.blocked(path, (range[1] - range[0]) / (this.extent === "junction" ? 50 : 80));
    const closures = this.closures(path, picked, marked), keys = [...this.keys(trips), this.rearEndBounds(trips), blocked, ...closures, ...this.lights(path)];
    this.keyCount = keys.filter(({ showlegend }) => showlegend !== false).length;
    this.users = [...trips.sort((a, b) => run.begin[a] - run.begin[b]), ...new Set(closures.map(({ meta }) => meta))];
    const onClick = (timeOf) => ({ data: { meta }, x }) => Number.isInteger(meta) && this.onPick(meta, timeOf(meta, x));
    plot(positions, run, [...keys, ...traces("t", "s", 1.8)], {
      onClick: onClick((_, time) => time),
      x: { title: "time (s)", range: [this.from, this.to], fixedrange: true, hoverformat: ".2f" },
      y: { title: "position (m)", range: [...range], hoverformat: ".2f" },
      margin: { ...MARGIN, t: this.legendHeight, autoexpand: false },
      showlegend: true,
      legend: { orientation: "h", x: -MARGIN.l / positions.clientWidth, y: 1, font: { size: 11 }, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
      shapes: zones.map(({ begin, end }) => shade({ xref: "paper", x0: 0, x1: 1, y0: begin, y1: end })),
      annotations: [
        range[0] < zoneStart && {
          text: "control zone ↑", x: 0, xanchor: "left", y: zoneStart, yanchor: "bottom", bgcolor: zone,
        },
        !trips.length && { text: "No vehicle is on this path at this time.", x: 0.5, yref: "paper", y: 0.5, bgcolor: "white" },
      ].filter(Boolean).map((note) => ({ xref: "paper", showarrow: false, font: { color: muted }, ...note })),
    });
    const alongPath = (title, low, high) => ({
      onClick: onClick((trip, position) => run.timeAt(trip, position)),
      x: { title: "position (m)", range: [...range], hoverformat: ".2f" },
      y: { title, hoverformat: ".2f", autorangeoptions: { include: [low, high] } },
      shapes: zones.map(({ begin, end }) => shade({ yref: "paper", y0: 0, y1: 1, x0: begin, x1: end })),
    });
    plot(speeds, run, [
      bound(...path.topSpeeds, "top speed"),
      ...zones.map(({ begin, end, v_min }) => bound([begin, end], [v_min, v_min], "v_min")),
      ...traces("s", "v", 1.2),
    ], alongPath("m/s", 0, v_max));
    plot(accelerations, run, [
      bound([0, length], [u_max, u_max], "u_max"), bound([0, length], [u_min, u_min], "u_min"), ...traces("s", "u", 1.2),
    ], alongPath("m/s²", u_min, u_max));
  }

  keys(trips) {
    return [...new Set(trips.map((trip) => this.run.style(trip)))].map(({ label, colour, dashed }) =>
      line([null], [null], { color: colour, width: 2, dash: dashed ? "7px,3px" : "solid" }, { name: plain(label) }));
  }

  // The ends are pointed, so that a window of no width between two intervals still shows.
  blocked(path, thickness) {
    const { run } = this, reach = run.headway.lateral, x = [null], y = [null], text = [""];
    const outline = [[-1, 0], [-0.6, 1], [0, 1], [0.6, 1], [1, 0], [0.6, -1], [-0.6, -1], [-1, 0]];
    for (const [position, side, other] of path.points) {
      for (const [trip, time] of run.passages(side, this.from - reach, this.to + reach)) {
        x.push(...outline.map(([along]) => time + along * reach), null);
        y.push(...outline.map(([, across]) => position + (across * thickness) / 2), null);
        text.push(...outline.map(() => plain(`blocked by ${run.ids[trip]} on ${other}`)), "");
      }
    }
    const fill = { fill: "toself", fillcolor: run.colours.blocked, hoveron: "points" };
    return line(x, y, { width: 0 }, { name: "blocked", text, hoverinfo: "text", ...fill });
  }

  // A curve is a rear bumper's, so a crossing is closed to it from a vehicle's length before.
  closures(path, picked, marked) {
    const { run } = this, { person, ink } = run.colours, named = new Set();
    return path.crossings.flatMap(([begin, high, crossing]) => run.walkers.flatMap((user) => {
      const { id, arrival, start, end, jaywalks } = run.walk(user), low = begin - run.vehicle.length;
      if (run.walk(user).crossing !== crossing || end < this.from || arrival > this.to) return [];
      const box = (from, to, name, fillcolor, text) => {
        const along = Array.from({ length: 21 }, (_, k) => from + ((to - from) * k) / 20), isPicked = user === picked || marked.includes(id);
        return line([...along, ...along.toReversed(), from], [...along.map(() => low), ...along.map(() => high), low], { color: isPicked ? ink : person, width: 1 }, {
          name, fillcolor, fill: "toself", meta: user, hoveron: "points", hoverinfo: "text", showlegend: !named.has(name) && Boolean(named.add(name)),
          text: plain(`${id} ${text} ${run.crossings[crossing].id}`),
        });
      };
      return [
        ...(start > arrival ? [box(arrival, start, "person waits", `${person}20`, "waits at")] : []),
        jaywalks ? box(start, end, "person, no signal", `${person}60`, "has no signal on") : box(start, end, "closed crossing", `${person}d0`, "has crossing"),
      ];
    }));
  }

  // A light's colours, where the rear of a usual vehicle is when its front is at the line.
  lights(path) {
    const { run } = this, bars = { red: [], yellow: [], green: [] };
    for (const [position, light] of path.stopLines) {
      const changes = [this.from, ...run.lights[light].greens.flat().filter((time) => this.shows(time)), this.to], y = position - run.vehicle.length;
      changes.slice(1).forEach((to, k) => bars[run.lightColour(light, (changes[k] + to) / 2)].push([changes[k], y], [to, y], [null, null]));
    }
    return Object.entries(bars).filter(([, points]) => points.length).map(([colour, points]) =>
      line(points.map(([x]) => x), points.map(([, y]) => y), { color: run.colours[colour], width: 4 }, { name: `${colour} light` }));
  }

  rearEndBounds(trips) {
    const { run } = this, shown = new Set(trips), x = [null], y = [null];
    run.follower.forEach((follower, pair) => {
      if (!shown.has(follower) || [follower, run.leader[pair]].some((trip) => run.humans.includes(trip))) return;
      const leader = run.leader[pair], offset = run.sharedOffset[pair];
      const ends = [run.sharedBegin[pair], run.sharedEnd[pair]].map((s) => run.timeAt(leader, s + offset));
      for (const time of run.drawingTimes(leader, ...ends, 30)) {
        x.push(time + run.headway.rear_end);
        y.push(run.state(leader, time).s - offset);
      }
      x.push(null);
      y.push(null);
    });
    return line(x, y, { color: run.colours.muted, width: 1, dash: "2px,3px" }, { name: "rear-end bound" });
  }

  // The line at the current time is not Plotly's, so that moving it redraws nothing.
  moveCursor(time) {
    const across = this.plots[0].clientWidth - MARGIN.l - MARGIN.r;
    Object.assign(document.getElementById("cursor").style, {
      top: `${this.legendHeight}px`,
      bottom: `${MARGIN.b}px`,
      transform: `translateX(${MARGIN.l + ((time - this.from) / this.run.window) * across}px)`,
      display: this.shows(time) ? "" : "none",
    });
  }
}

function drawCumulative(element, run) {
  const { flow, flow_begin: x0, flow_end: x1 } = run.summary, { zone, muted } = run.colours;
  const steady = flow === null ? [] : [{ xref: "x", yref: "paper" }];
  const traces = run.cumulative.map(({ label, colour, times, counts }) =>
    line(times, counts, { color: colour, width: 1.8 }, { name: label, hoverinfo: "name+y" }));
  plot(element, run, traces, {
    x: { title: "time (s)", hoverformat: ".1f" },
    y: { title: "", rangemode: "tozero" },
    hovermode: "x unified",
    showlegend: true,
    legend: { x: 0.01, y: 1, bgcolor: "rgba(0,0,0,0)" },
    shapes: steady.map((axes) => ({ ...axes, type: "rect", x0, x1, y0: 0, y1: 1, layer: "below", fillcolor: zone, line: { width: 0 } })),
    annotations: steady.map((axes) => ({
      ...axes, x: x1, y: 0, xanchor: "right", yanchor: "bottom", showarrow: false, font: { color: muted },
      text: `steady window: ${figure(flow)} per hour`,
    })),
  });
}

function drawHistogram(element, run, { label, edges, counts, bound, logarithmic }) {
  const at = logarithmic ? edges.map(Math.log10) : edges, step = at[1] - at[0];
  const short = (value) => +value.toPrecision(3);
  const traces = counts.map((y, method) => ({
    type: "bar", x: at.slice(1).map((edge) => edge - step / 2), y, width: 0.88 * step,
    marker: { color: run.methods[method].colour },
    hovertext: y.map((count, k) => plain(`${count} ${run.methods[method].name}, ${short(edges[k])} to ${short(edges[k + 1])}`)),
    hoverinfo: "text",
  }));
  const x = { title: label, range: [at[0], at.at(-1)], showgrid: false };
  if (logarithmic) {
    const marks = [];
    for (let power = Math.floor(at[0]); power <= at.at(-1); power++) {
      for (const digit of at.at(-1) - at[0] > 2.5 ? [1] : [1, 2, 5]) marks.push(short(digit * 10 ** power));
    }
    Object.assign(x, { tickvals: marks.map(Math.log10), ticktext: marks.map(String) });
  }
  const color = run.colours.limit, atBound = bound === null ? [] : [bound];
  plot(element, run, traces, {
    x,
    y: { title: "" },
    margin: { ...MARGIN, l: 36, t: 18 },
    barmode: "stack",
    shapes: atBound.map((x0) => ({ type: "line", x0, x1: x0, yref: "paper", y0: 0, y1: 1, line: { color, width: 1.2 } })),
    annotations: atBound.map((x) => ({ text: "limit", x, yref: "paper", y: 1, yanchor: "bottom", showarrow: false, font: { color } })),
  });
}
