// One vehicle's ride over time, within the bounds that it has to keep.

function drawRide(run, trip) {
  byId("ride").hidden = trip === null;
  byId("ride-title").textContent = trip === null ? "The ride" : `The ride of ${run.ids[trip]}, and of all trips`;
  if (trip === null) return;
  const { comfort, limits, colours } = run, path = run.paths[run.path[trip]];
  // The sideways peak is at a bend's end, or near it, and a bend may be shorter than the samples' spacing.
  const atBends = path.bends.map(([begin, end]) => [begin + 1e-3, end - 1e-3].map((s) => run.timeAt(trip, s)));
  const times = [...run.drawingTimes(trip, run.begin[trip], run.end[trip], 400), ...atBends.flat()].sort((a, b) => a - b);
  const states = times.map((time) => run.state(trip, time)), range = [run.begin[trip], run.end[trip]];
  const curvature = (s) => path.bends.reduce((most, [begin, end, own]) => (begin <= s && s <= end ? Math.max(most, own) : most), 0);
  const shade = ([x0, x1], fillcolor, name) => ({ type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0, x1, fillcolor, name, line: { width: 0 } });
  const shapes = [
    ...path.zones.map(({ begin, end }) => shade([begin, end].map((s) => run.timeAt(trip, s)), colours.zone, "zone")),
    ...run.dangerStops[trip].map((span) => shade(span, `${colours.blocked}33`, "danger")),
  ];
  const twin = run.twinOf(trip), twinTimes = twin === null ? [] : run.other.drawingTimes(twin, undefined, undefined, 400);
  const twinStates = twinTimes.map((time) => run.other.state(twin, time));
  if (twin !== null) range.splice(0, 2, Math.min(range[0], twinTimes[0]), Math.max(range[1], twinTimes.at(-1)));
  const { u_min, u_max } = comfort ?? limits;
  const panels = {
    rideSpeed: ["m/s", ({ v }) => v, []],
    rideAcceleration: ["m/s²", ({ u }) => u, [u_min, u_max]],
    rideJerk: ["m/s³", ({ jerk }) => jerk, comfort ? [-comfort.jerk, comfort.jerk] : []],
    rideSideways: ["m/s²", ({ s, v }) => v * v * curvature(s), limits.lateral_acceleration ? [limits.lateral_acceleration] : []],
  };
  for (const [id, [title, valueOf, bounds]] of Object.entries(panels)) {
    plot(byId(id), run, [
      ...bounds.map((bound) => line(range, [bound, bound], { color: colours.limit, width: 1.2 }, { hoverinfo: "y" })),
      ...(twin === null ? [] : [line(twinTimes, twinStates.map(valueOf), { color: colours.muted, width: 1.2, dash: "4px,3px" }, { hoverinfo: "x+y" })]),
      line(times, states.map(valueOf), { color: run.style(trip).colour, width: 1.8 }, { hoverinfo: "x+y" }),
    ], {
      x: { title: "time (s)", range: [...range], hoverformat: ".2f" },
      y: { title, rangemode: "tozero", hoverformat: ".2f" },
      shapes,
    });
  }
}

function explainRide({ comfort, other }) {
  const bounds = comfort ? "the bounds of comfort" : "the run's limits, as it states no comfort";
  const free = comfort?.in_zones === false ? " Comfort binds in neither." : "";
  const twin = other ? ` The dashed curve is its ride in ${other.label}.` : "";
  byId("ride-key").textContent = `Red lines are ${bounds}. Pick a vehicle for its curves, with control zones shaded grey and stops for danger red.${free}${twin}`;
}
