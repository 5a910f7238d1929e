// The page's state (the run shown, the time, and who is picked) and the controls that change it.

// While the time moves, the plots follow at most this often, in milliseconds.
const REPLOT_PAUSE = 400;

const isNarrow = () => matchMedia("(max-width: 860px)").matches;
const on = (id, type, handle) => byId(id).addEventListener(type, handle);
const press = (group, value) => [...byId(group).children].forEach((button) => (button.ariaPressed = button.value === value));

class Report {
  constructor(runs) {
    // `marked` holds the ids of those who are shown with the picked one, as a violation's other party is.
    Object.assign(this, { runs, time: runs[0].busiestTime, picked: null, marked: [], finding: null });
    Object.assign(this, { colouring: "method", playing: false, following: false, replot: null, frame: null });
    this.span = [Math.min(...runs.map(({ span }) => span[0])), Math.max(...runs.map(({ span }) => span[1]))];
    if (runs.length > 1) this.pair(...runs);
    byId("key").open = runs.length < 2 && !isNarrow();
    this.views = runs.map((run, k) => new TopView(byId(k ? "second-map" : "map"), run, {
      onPick: (user) => this.pickIn(user === null ? this.run : run, user),
      onMove: (isPan) => this.moved(this.views[k], isPan),
    }));
    this.connect();
    this.show(runs[0]);
  }

  get topView() {
    return this.views[this.runs.indexOf(this.run)];
  }

  pair(first, second) {
    document.body.classList.add("two");
    this.runs.forEach((run, k) => {
      run.other = k ? first : second;
      run.label = first.folder === second.folder ? `${run.folder} (${k + 1})` : run.folder;
      byId("runs").append(make("button", { value: k }, run.label));
      byId("maps").querySelectorAll(".caption")[k].textContent = run.label;
    });
    showBoth(this.runs, (trips) => this.visit(trips[this.runs.indexOf(this.run)]));
  }

  // Fill the page with one of the runs.
  show(run) {
    Object.assign(this, { run, picked: null, marked: [], finding: null });
    const before = this.charts, visit = (user) => this.visit(user);
    this.charts = new PathCharts(run, { onPick: (user, time) => this.reveal(user, time) });
    this.charts.extent = before?.extent ?? "whole";
    this.charts.moveTo(this.time, 0.5);
    press("runs", String(this.runs.indexOf(run)));
    for (const { canvas } of this.views) canvas.parentElement.classList.toggle("shown", canvas === this.topView.canvas);
    showSummary(run);
    showVerdict(run, (finding) => this.inspect(finding));
    showLegend(this.runs, this.colouring);
    showList(run, visit);
    showPaths(run, this.charts.path);
    showComparison(run);
    explainRide(run);
    showHistograms(byId("peaks"), run, run.rideHistograms);
    showHistograms(byId("histograms"), run, run.histograms);
    showTallies(run, (path) => {
      this.showPath(path);
      byId("positions").focus({ preventScroll: true });
      byId("positions").scrollIntoView({ block: "center" });
    });
    showAreas(run, (area) => this.openArea(area));
    drawCumulative(byId("cumulative"), run);
    drawTraffic(byId("traffic"), run, this.span);
    this.pick(null);
    this.seek(this.time);
  }

  connect() {
    const onSwitch = (id, handle) => on(id, "click", ({ target }) => {
      if (!target.value) return;
      press(id, target.value);
      handle(target.value);
      this.draw();
    });
    onSwitch("runs", (value) => this.pickIn(this.runs[value], this.runs[value] === this.run ? this.picked : this.run.twinOf(this.picked)));
    onSwitch("colouring", (value) => showLegend(this.runs, (this.colouring = value)));
    press("framing", this.runs[0].framing);
    onSwitch("framing", (value) => {
      this.follow(false);
      for (const view of this.views) view.frame(value);
    });
    onSwitch("extent", (value) => {
      this.charts.extent = value;
      this.showPath(this.charts.path);
    });
    on("follow", "click", () => this.follow(!this.following));
    on("closer", "click", () => this.topView.zoom(1.5));
    on("farther", "click", () => this.topView.zoom(1 / 1.5));
    on("to-map", "click", () => this.goToMap());

    const scrubber = Object.assign(byId("scrubber"), { min: this.span[0], max: this.span[1] });
    on("scrubber", "input", () => this.seek(scrubber.valueAsNumber));
    on("scrubber", "keydown", (event) => {
      const [right, up] = ARROWS[event.key] ?? [];
      if (right === undefined || !isPlainKey(event)) return;
      event.preventDefault();
      this.seek(this.time + (right + up) * (event.shiftKey ? 1 : 0.1));
    });
    on("play", "click", () => this.play(!this.playing));
    on("back", "click", () => this.seek(this.time - 1));
    on("forward", "click", () => this.seek(this.time + 1));
    on("earlier", "click", () => this.seek(this.time - this.run.window));
    on("later", "click", () => this.seek(this.time + this.run.window));
    on("path", "change", ({ target }) => this.showPath(+target.value));

    const list = () => showList(this.run, (user) => this.visit(user));
    on("group", "change", list);
    on("search", "input", () => {
      this.pickIn(this.run, null); // Its card would push what is found out of sight.
      list();
    });
    on("search", "keydown", ({ key }) => key === "Enter" && byId("list").firstChild?.click());
    this.connectKeys();

    new ResizeObserver(() => {
      drawTraffic(byId("traffic"), this.run, this.span);
      this.draw();
    }).observe(byId("map"));
    // A phone's address bar changes the height at every scroll.
    let resized = null, width = innerWidth;
    window.addEventListener("resize", () => {
      if (width === innerWidth) return;
      width = innerWidth;
      clearTimeout(resized);
      resized = setTimeout(() => this.drawCharts(), REPLOT_PAUSE);
    });
  }

  connectKeys() {
    // Space presses no button and opens no menu, as Enter does both. Only inside an id is it typed.
    for (const type of ["keydown", "keyup"]) {
      document.addEventListener(type, (event) => {
        if (event.key !== " " || (event.target === byId("search") && event.target.value)) return;
        event.preventDefault();
        if (type === "keydown" && !event.repeat) this.play(!this.playing);
      });
    }
    document.addEventListener("keydown", (event) => {
      const { key, target } = event, step = { n: 1, p: -1 }[key.toLowerCase()];
      if (key === "Escape") this.pickIn(this.run, null);
      if (!isPlainKey(event) || target.matches("#search, select")) return;
      if (key.toLowerCase() === "f") this.follow(!this.following);
      if (!step) return;
      const { run, bodies } = this.views.find(({ canvas }) => canvas === target) ?? this.topView;
      const inPlot = this.charts.plots.includes(target);
      const users = inPlot ? this.charts.users : bodies.map(({ user }) => user).filter((user) => user !== null);
      const at = run === this.run ? users.indexOf(this.picked) : -1, user = users.at(at < 0 ? Math.min(step, 0) : (at + step) % users.length);
      if (user === undefined) return;
      if (run !== this.run) this.show(run);
      this.reveal(user, run.isPresent(user, this.time) ? this.time : null);
    });
  }

  play(playing) {
    this.playing = playing;
    byId("play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.frame);
    if (!playing) return;
    const [first, last] = this.span;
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
    const { run } = this;
    byId("scrubber").value = this.time = clamp(time, ...this.span);
    let lap = this.picked;
    while (this.following && run.nextLap.has(lap) && this.time > run.end[lap]) lap = run.nextLap.get(lap);
    if (lap !== this.picked) this.pick(lap);
    this.draw();
    if (this.charts.shows(this.time) || this.replot !== null) return;
    this.replot = setTimeout(() => {
      this.replot = null;
      if (this.charts.shows(this.time)) return;
      this.charts.moveTo(this.time, this.playing ? 0 : 0.5);
      this.drawCharts();
    }, REPLOT_PAUSE);
  }

  // Who is picked in a run: the other run shows the same arrival.
  pickedIn(run) {
    return run === this.run ? this.picked : this.run.twinOf(this.picked);
  }

  draw() {
    const { run, time, colouring, finding } = this;
    for (const view of this.views) {
      const picked = this.pickedIn(view.run), marked = view.run === run ? this.marked : [];
      if (this.following && picked !== null) view.centre = middleOf(view.run.bodyOf(picked, time));
      // A leader may have left the map by the time that its headway is broken, and so may the faster of two twins.
      const absent = view.run === run && finding?.time === time ? run.bodiesNamed(finding.trips, time) : [];
      if (view.run !== run && picked !== null && run.isPresent(this.picked, time)) absent.push(view.run.bodyOf(picked, time));
      view.draw(time, { picked, marked, absent, colouring, isWrong: Boolean(finding) });
    }
    this.charts.moveCursor(time);
    const waiting = run.waiting(time), count = this.topView.bodies.filter(({ walk }) => !walk).length;
    byId("scrubber").ariaValueText = byId("clock").textContent = `${figure(time, 1)} s`;
    byId("tally").textContent = `${figure(count)} on the map` + (waiting ? `, ${figure(waiting)} waiting to enter` : "");
  }

  drawCharts() {
    this.charts.draw(this.picked, this.marked);
    this.draw();
  }

  // Two maps of the same roads move together.
  moved(view, isPan) {
    press("framing", null);
    if (isPan) this.follow(false);
    for (const other of this.views) {
      if (String(other.run.boxes.whole) === String(view.run.boxes.whole)) Object.assign(other, { centre: view.centre, size: view.size });
    }
    this.draw();
  }

  follow(following) {
    byId("follow").ariaPressed = this.following = following && this.picked !== null;
    if (this.following) this.frameParties();
  }

  pickIn(run, user) {
    if (run !== this.run) this.show(run);
    if (user !== this.picked || this.finding) this.pick(user);
  }

  pick(user, finding = null) {
    const { run, charts } = this, name = user === null ? null : run.nameOf(user);
    Object.assign(this, { picked: user, finding, marked: finding?.trips.filter((id) => id !== name) ?? [] });
    if (user === null) this.follow(false);
    byId("follow").disabled = user === null;
    Object.assign(byId("to-map"), { hidden: user === null, textContent: `↑ ${name} on the map` });
    showCard(this);
    drawRide(run, run.walk(user) ? null : user);
    if (user !== null) byId("path").value = charts.moveToUser(user, this.time);
    this.drawCharts();
  }

  // Point the maps at the picked one and at those marked with it.
  frameParties() {
    const { run, time, topView } = this, parties = run.bodiesNamed(this.marked, time);
    if (this.picked !== null) parties.push(run.bodyOf(this.picked, time));
    topView.reveal(parties.map(middleOf), this.finding ? 2 : 1);
    this.moved(topView, false);
    const twin = run.twinOf(this.picked), beside = this.views.find((view) => view !== topView);
    if (twin === null || this.following) return;
    const place = middleOf(run.other.bodyOf(twin, time));
    if (!beside.shows(place)) beside.centre = place;
    this.draw();
  }

  // Pick somebody and point the map at them, by default as they reach the junction or step out.
  reveal(user, time, finding = null) {
    const twin = this.run.twinOf(user);
    time ??= Math.min(this.run.momentOf(user), twin === null ? Infinity : this.run.other.momentOf(twin));
    const [first, last] = finding ? this.span : this.run.presence(user), { following } = this;
    this.following = false; // or the seek could move on to the next lap of the one before
    this.seek(clamp(time, first, last));
    this.following = following;
    this.pick(user, finding);
    this.frameParties();
  }

  // The same, from a place on the page where the map may be out of sight.
  visit(user, time, finding) {
    const fromList = document.activeElement.closest("#list");
    this.reveal(user, time, finding);
    this.goToMap(!fromList);
  }

  goToMap(withFocus = true) {
    if (withFocus) this.topView.canvas.focus({ preventScroll: true });
    // On a phone the card is below the map, and needs the rest of the screen.
    byId("player").scrollIntoView({ block: isNarrow() ? "start" : "nearest" });
  }

  // Go to a moment of the picked one, with those who had a part in it.
  showMoment(time, ids) {
    this.play(false);
    this.marked = ids;
    this.seek(time);
    this.frameParties();
    this.drawCharts();
    this.goToMap(false);
  }

  // Plot a path. If none of its vehicles reaches the junction in the time shown, go to the nearest that does.
  showPath(path) {
    const { run, charts } = this, away = (time) => Math.abs(time - this.time);
    const times = run.trips.filter((trip) => run.path[trip] === path).map((trip) => run.momentOf(trip));
    if (times.length && !(charts.shows(this.time) && times.some((time) => charts.shows(time)))) {
      this.seek(times.reduce((nearest, time) => (away(time) < away(nearest) ? time : nearest)));
      charts.moveTo(this.time, 0.5);
    }
    byId("path").value = charts.path = path;
    this.drawCharts();
  }

  openArea({ x, y }) {
    const side = 30 * this.run.vehicle.length;
    this.moved(Object.assign(this.topView, { centre: [x, y], size: [side, side] }), true);
    this.goToMap();
  }

  inspect(finding) {
    const user = finding.trips.map((id) => this.run.userOf(id, finding.time)).find((each) => each !== null) ?? null;
    this.play(false);
    this.follow(false);
    this.visit(user, finding.time, finding);
  }
}

Promise.all(byId("data").textContent.split(" ").map(unpack)).then((records) => {
  window.report = new Report(records.map((data) => new Run(data)));
}).catch((error) => {
  Object.assign(byId("verdict"), { className: "bad", textContent: `This browser could not draw the report: ${error.message}` });
  throw error;
});
