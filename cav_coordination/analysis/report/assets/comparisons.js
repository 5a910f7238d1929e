// A run beside SUMO's controls, and beside another run.

const ownRow = (run) => run.comparison?.rows.find(({ kind }) => kind === "cav");

// Title, column, digits and, where it has a bar, the column of its interval.
const COMPARED = [
  ["Delay (s)", "delay_mean", 1, "delay_ci"],
  ["Fuel (g)", "fuel", 1, "fuel_ci"],
  ["Energy (Wh)", "energy", 1, "energy_ci"],
  ["Wait at a kerb (s)", "kerb_wait", 1, "kerb_wait_ci"],
  ["Humans' delay (s)", "delay_human_mean", 1],
  ["Automated delay (s)", "delay_automated_mean", 1],
  ["Travel time (s)", "travel_time", 1],
  ["p95 delay (s)", "delay_p95", 1],
  ["Stops", "stops", 2],
  ["Braking (m/s²)", "braking", 1],
];

function showComparison(run) {
  const { rows = [], problem = "" } = run.comparison ?? {}, own = ownRow(run);
  byId("comparison").hidden = !run.comparison;
  const columns = COMPARED.filter(([, key]) => key === "delay_mean" || rows.some((row) => row[key]));
  const cell = (row, [, key, digits, interval]) => {
    const isBound = row.lower_bound && /delay|fuel|energy|travel/.test(key);
    const text = (isBound ? ">" : "") + figure(row[key], digits) + (Number.isFinite(row[interval]) ? ` ± ${figure(row[interval], digits)}` : "");
    if (!interval) return make("td", {}, text);
    const bar = make("span", { className: "bar" });
    bar.style.width = `${(100 * Math.max(row[key], 0)) / Math.max(...rows.map((each) => each[key]), 1e-9)}%`;
    return make("td", { className: "barred" }, text, bar);
  };
  const nameOf = (row) => (row.kind === "cav" ? `this system: ${row.control}` : row.control);
  const ranked = [...rows].sort((a, b) => (b.kind === "cav") - (a.kind === "cav") || a.delay_mean - b.delay_mean);
  fillTable(byId("controls"), rows.length ? ["Control and driver", ...columns.map(([title]) => title), "Served", "Collisions"] : [], ranked.map((row) =>
    make("tr", { className: row.kind === "cav" ? "own" : "" },
      make("td", {}, nameOf(row), " ", make("span", { className: "quiet" }, `${row.driver} drivers`)),
      ...columns.map((column) => cell(row, column)),
      make("td", {}, `${figure(row.served)} of ${figure(row.vehicles)}`), make("td", {}, figure(row.collisions)))));
  columns.forEach((column, k) => byId("controls").querySelectorAll("th")[k + 1]?.classList.toggle("barred", column.length > 3));
  byId("comparison-key").textContent = problem || [
    "Means for each vehicle, over the same arrivals, with SUMO's rows in order of delay.",
    own?.seeds > 1 ? `± is the 95% interval over ${own.seeds} seeds, of which this page replays the first.` : "They are of one seed, so a small difference may be chance.",
    rows.some((row) => row.lower_bound) ? "A row with > left vehicles unserved or teleported them, and would have done worse." : "",
  ].join(" ");
}

const BOTH = [
  ["Vehicles", "vehicles", 0], ["Served flow (/h)", "flow", 0],
  ["Mean delay (s)", "delay_mean", 2], ["p95 delay (s)", "delay_p95", 2], ["Longest delay (s)", "delay_max", 2],
  ["Delay of humans (s)", "delay_human_mean", 2], ["Delay of automated (s)", "delay_automated_mean", 2],
  ["Emergencies (s)", "priority_delay_mean", 2], ["Wait at a kerb (s)", "kerb_wait_mean", 1],
  ["Fuel (g)", "fuel", 1], ["Stops", "stops", 0], ["Revised grants", "revisions", 0], ["Mean effort (m²/s³)", "effort_mean", 2],
  ["Hardest braking (m/s²)", "braking_max", 2], ["Least clearance (m)", "clearance_min", 3], ["Violations", "violations", 0],
];

function showBoth(runs, onChoose) {
  const [first, second] = runs, row = (...cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
  byId("both").hidden = false;
  const settings = runs.map((run) => Object.fromEntries([
    ...Object.entries(run.settings),
    ...["headway", "limits", "comfort", "margins"].flatMap((block) => Object.entries(run[block] ?? {}).map(([key, value]) => [`${block}.${key}`, String(value)])),
  ]));
  const differing = Object.keys({ ...settings[0], ...settings[1] }).filter((key) => settings[0][key] !== settings[1][key]);
  const figures = runs.map((run) => ({ ...run.summary, fuel: ownRow(run)?.fuel, violations: run.violations }));
  fillTable(byId("differences"), ["", first.label, second.label, "Change"], [
    ...differing.map((key) => row(key, ...settings.map((each) => each[key] ?? "–"), "")),
    ...BOTH.filter(([, key]) => figures.some((each) => Number.isFinite(each[key]))).map(([title, key, digits]) => {
      const [a, b] = figures.map((each) => each[key] ?? NaN), change = figure(b - a, digits);
      return row(title, figure(a, digits), figure(b, digits), (b > a && /[1-9]/.test(change) ? "+" : "") + change);
    }),
  ]);

  const pairs = first.trips.map((trip) => [trip, first.twinOf(trip)]).filter(([trip, twin]) => twin !== null && Number.isFinite(first.delay[trip] + second.delay[twin]));
  const [x, y] = runs.map((run, k) => pairs.map((pair) => run.delay[pair[k]])), close = first.headway.lateral / 10;
  const count = (sign) => figure(x.filter((delay, k) => sign * (y[k] - delay) > close).length);
  byId("both-key").textContent = pairs.length
    ? `Of the ${counted(pairs.length, "vehicle")} in both runs, ${count(1)} were faster in ${first.label}, and ${count(-1)} in ${second.label}. Click a dot to pick its vehicle.`
    : "The runs have no arrival in common, so only their totals can be compared.";
  byId("delays").parentElement.hidden = !pairs.length;
  if (!pairs.length) return;
  const most = [...x, ...y].reduce((a, b) => Math.max(a, b), close);
  plot(byId("delays"), first, [
    line([0, most], [0, most], { color: first.colours.muted, width: 1, dash: "2px,3px" }),
    { type: "scatter", mode: "markers", x, y, text: pairs.map(([trip]) => plain(first.ids[trip])), hoverinfo: "text+x+y", marker: { size: 7, opacity: 0.7, color: first.colours.series[0] } },
  ], {
    x: { title: plain(`delay in ${first.label} (s)`), hoverformat: ".2f" },
    y: { title: plain(`delay in ${second.label} (s)`), hoverformat: ".2f" },
    onClick: ({ pointNumber }) => onChoose(pairs[pointNumber]),
  });
}
