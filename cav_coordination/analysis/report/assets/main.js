// The page's state (the time, and the vehicle picked) and the controls that change it.

// While the time moves, the plots follow at most this often, in milliseconds.
const REPLOT_PAUSE = 400;

class Report {
  constructor(run) {
    Object.assign(this, { run, time: run.busiestTime, picked: null, playing: false, replot: null, frame: null });
    this.topView = new TopView(byId("map"), run, { onPick: (trip) => this.pick(trip), onMove: () => this.draw() });
    this.charts = new PathCharts(run, { onPick: (trip) => this.visit(trip) });
    showSummary(run);
    showVerdict(run, (finding) => this.inspect(finding));
    showLegend(run, "method");
    showVehicle(run, null);
    showList(run, "", (trip) => this.visit(trip));
    this.connect();
    this.charts.moveTo(this.time, 0.5);
    this.charts.draw(null);
    this.seek(this.time);
    explainRide(run);
    drawRide(run, null);
    showHistograms(byId("peaks"), run, run.rideHistograms);
    showHistograms(byId("histograms"), run, run.histograms);
    showTallies(run, (path) => {
      this.showPath(path);
      byId("positions").scrollIntoView({ behavior: "smooth", block: "center" });
    });
    showAreas(run, (area) => this.openArea(area));
    drawCumulative(byId("cumulative"), run);
  }

  connect() {
    const { run, charts, topView } = this;
    // A handler such as `onkeydown` would cancel its event by returning false. A listener does not.
    const on = (id, type, handle) => byId(id).addEventListener(type, handle);
    const onSwitch = (id, handle) => on(id, "click", ({ target }) => {
      if (!target.value) return;
      for (const button of byId(id).children) button.setAttribute("aria-pressed", button === target);
      handle(target.value);
      this.draw();
    });
    onSwitch("colouring", (value) => showLegend(run, (topView.colouring = value)));
    byId("framing").querySelector(`[value=${run.framing}]`).setAttribute("aria-pressed", true);
    onSwitch("framing", (value) => topView.frame(value));
    onSwitch("extent", (value) => {
      charts.extent = value;
      this.showPath(charts.path);
    });

    const scrubber = Object.assign(byId("scrubber"), { min: run.span[0], max: run.span[1] });
    on("scrubber", "input", () => this.seek(scrubber.valueAsNumber));
    on("scrubber", "keydown", (event) => {
      const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!direction) return;
      event.preventDefault();
      this.seek(this.time + direction * (event.shiftKey ? 1 : 0.1));
    });
    on("play", "click", () => this.play(!this.playing));
    on("earlier", "click", () => this.seek(this.time - run.window));
    on("later", "click", () => this.seek(this.time + run.window));
    on("search", "input", ({ target }) => {
      this.pick(null); // Its panel would push what is found out of sight.
      showList(run, target.value, (trip) => this.visit(trip));
    });
    on("search", "keydown", ({ key }) => {
      if (key === "Enter") byId("list").firstChild?.click();
    });
    document.addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.pick(null);
      if (event.key !== " " || ![document.body, scrubber].includes(event.target)) return;
      event.preventDefault();
      this.play(!this.playing);
    });

    const counts = run.paths.map(() => 0), paths = byId("path");
    for (const path of run.path) counts[path]++;
    paths.append(...run.paths.map(({ id }, k) => make("option", { value: k, disabled: !counts[k] }, `${id} (${figure(counts[k])})`)));
    paths.value = charts.path;
    on("path", "change", () => this.showPath(+paths.value));

    new ResizeObserver(() => {
      drawTraffic(byId("traffic"), run);
      this.draw();
    }).observe(byId("map"));
    let resized = null;
    window.addEventListener("resize", () => {
      clearTimeout(resized);
      resized = setTimeout(() => charts.draw(this.picked), REPLOT_PAUSE);
    });
  }

  play(playing) {
    this.playing = playing;
    byId("play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.frame);
    if (!playing) return;
    const [first, last] = this.run.span;
    if (this.time >= last) this.seek(first);
    let before = null;
    const step = (now) => {
      // A hidden tab gets no frames, and should not skip ahead on its return.
      const elapsed = Math.min(now - (before ?? now), 250) / 1000;
      before = now;
      this.seek(this.time + elapsed * byId("speed").value);
      if (this.time >= last) this.play(false);
      else this.frame = requestAnimationFrame(step);
    };
    this.frame = requestAnimationFrame(step);
  }

  seek(time) {
    this.time = clamp(time, ...this.run.span);
    byId("scrubber").value = this.time;
    this.draw();
    if (this.charts.shows(this.time) || this.replot !== null) return;
    this.replot = setTimeout(() => {
      this.replot = null;
      if (this.charts.shows(this.time)) return;
      this.charts.moveTo(this.time, this.playing ? 0 : 0.5);
      this.charts.draw(this.picked);
      this.draw();
    }, REPLOT_PAUSE);
  }

  draw() {
    this.topView.draw(this.time, this.picked);
    this.charts.moveCursor(this.time);
    const waiting = this.run.waiting(this.time);
    byId("clock").textContent = `${figure(this.time, 1)} s`;
    byId("tally").textContent = `${figure(this.topView.bodies.length)} on the map` + (waiting ? `, ${figure(waiting)} waiting to enter` : "");
  }

  pick(trip) {
    if (trip === null && this.picked === null) return;
    this.picked = trip;
    showVehicle(this.run, trip);
    drawRide(this.run, trip);
    if (trip !== null) {
      byId("path").value = this.charts.path = this.run.path[trip];
      this.charts.moveToTrip(trip, this.time);
    }
    this.charts.draw(trip);
    this.draw();
  }

  // Pick a vehicle, and go to the moment at which it reaches the junction.
  visit(trip) {
    this.seek(this.run.timeAtJunction(trip));
    this.pick(trip);
  }

  // Plot a path. If none of its vehicles reaches the junction in the time shown, go to the nearest that does.
  showPath(path) {
    const { run, charts } = this, away = (time) => Math.abs(time - this.time);
    const times = run.trips.filter((trip) => run.path[trip] === path).map((trip) => run.timeAtJunction(trip));
    if (times.length && !(charts.shows(this.time) && times.some((time) => charts.shows(time)))) {
      this.seek(times.reduce((nearest, time) => (away(time) < away(nearest) ? time : nearest)));
      charts.moveTo(this.time, 0.5);
    }
    byId("path").value = charts.path = path;
    charts.draw(this.picked);
    this.draw();
  }

  openArea({ x, y }) {
    const side = 30 * this.run.vehicle.length;
    Object.assign(this.topView, { centre: [x, y], size: [side, side] });
    this.draw();
    byId("map").scrollIntoView({ behavior: "smooth", block: "center" });
  }

  inspect({ trips, time }) {
    if (time === null) return;
    this.play(false);
    this.seek(time);
    this.pick(this.run.tripOf.get(trips[0]) ?? null);
    byId("map").scrollIntoView({ behavior: "smooth", block: "center" });
  }
}

unpack(byId("data").textContent).then((data) => {
  window.report = new Report(new Run(data));
}).catch((error) => {
  Object.assign(byId("verdict"), { className: "bad", textContent: `This browser could not draw the report: ${error.message}` });
  throw error;
});
