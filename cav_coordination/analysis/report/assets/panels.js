// The parts of the page that are text. All of it is set as text, never as markup.

const RULES = [
  ["Every vehicle is there, once", "missing", "duplicate", "gridlock", "empty"],
  ["Trips are whole and continuous", "coverage", "continuity"],
  ["No entry before arrival or grant", "arrival", "grant", "handover"],
  ["Speeds are within their limits", "v_max", "v_min", "reversing", "lane-limit", "curve-limit"],
  ["Accelerations are within their limits", "u_max", "u_min"],
  ["Rear-end headways hold", "rear-end"],
  ["Lateral headways hold", "lateral"],
  ["Bodies never overlap", "overlap"],
];

const byId = (id) => document.getElementById(id);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function dot(background) {
  const element = make("span", { className: "dot" });
  element.style.background = background;
  return element;
}

function figure(value, digits = 0) {
  if (!Number.isFinite(value)) return "–";
  const rounded = +value.toFixed(digits) + 0;
  return rounded.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

const significant = (value) => (Number.isFinite(value) ? figure(value, clamp(2 - Math.floor(Math.log10(value || 1)), 0, 4)) : "–");
const thousandths = (value) => significant(value === null ? null : value * 1000);
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
const seconds = (value, digits = 2) => (Number.isFinite(value) ? `${figure(value, digits)} s` : "–");
const isShowable = ({ time }) => time !== null;

function fillTable(table, headings, rows) {
  table.replaceChildren(make("thead", {}, make("tr", {}, ...headings.map((heading) => make("th", {}, heading)))), make("tbody", {}, ...rows));
}

function showSummary(run) {
  const s = run.summary, settings = Object.entries(run.settings).map((entry) => entry.join(" "));
  const roads = run.areas.length ? [counted(run.areas.length, "area"), counted(run.paths.length, "route")] : [counted(run.paths.length, "path")];
  byId("settings").textContent = [...settings, ...roads, counted(run.points.length, "conflict point")].join(" · ");
  Object.assign(byId("fallback"), { hidden: !run.fallbackNote, textContent: run.fallbackNote.replace(/`(\w+)`/, "“$1”") });
  const crossings = Object.values(s.crossings).reduce((a, b) => a + b, 0);
  const ofExpected = s.expected !== null && s.expected !== s.vehicles ? `of ${figure(s.expected)}` : "";
  const own = ownRow(run), least = (key) => Math.min(...run.comparison.rows.filter(({ kind }) => kind !== "cav").map((row) => row[key] ?? Infinity));
  const tiles = [
    ["Vehicles", figure(s.vehicles), ofExpected, `in ${figure(s.duration)} s, with ${counted(s.stops, "stop")}`],
    ["Served flow", ...(run.areas.length ? [figure(s.flow), "/h"] : [figure(s.flow_per_lane), "/h per lane"]), s.flow === null ? "too short a run to tell" : `from ${figure(s.flow_begin)} to ${figure(s.flow_end)} s`],
    ["Mean delay", figure(s.delay_mean, 2), "s", `p95 ${figure(s.delay_p95, 1)} s, longest ${figure(s.delay_max, 1)} s`],
    run.humans.length > 0 && ["Human drivers", figure(s.delay_human_mean, 2), "s delay", `automated ${seconds(s.delay_automated_mean)}`],
    own?.fuel > 0 && ["Fuel", figure(own.fuel, 1), "g a vehicle", `SUMO's least is ${figure(least("fuel"), 1)} g`],
    own?.energy > 0 && ["Energy", figure(own.energy, 1), "Wh a vehicle", `SUMO's least is ${figure(least("energy"), 1)} Wh`],
    s.priority_delay_max !== null && ["Emergencies", figure(s.priority_delay_mean, 2), "s delay", `longest ${figure(s.priority_delay_max, 1)} s`],
    s.walks > 0 && ["Wait at a kerb", figure(s.kerb_wait_mean, 1), "s", `longest ${figure(s.kerb_wait_max, 1)} s, of ${counted(s.walks, "walk")}`],
    ["Least headway", figure(s.min_rear_end, 2), "s rear-end", `${figure(s.min_lateral, 2)} s lateral`],
    ["Mean effort", significant(s.effort_mean), "m²/s³", `∫u²; peak jerk ${significant(s.jerk_max)} m/s³`],
    ["Step in acceleration", figure(s.jump_max, 2), "m/s²", `sideways ${figure(s.lateral_max, 2)} m/s²`],
    ["Hardest braking", figure(s.braking_max, 2), "m/s²", `${counted(s.danger_stops, "stop")} for danger`],
    s.fallbacks !== null && ["By the fallback", figure(s.fallbacks), `of ${counted(crossings, "crossing")}`, `on ${counted(s.fallback_trips, "trip")}`],
    ["Least clearance", figure(s.clearance_min, 3), "m", "between two bodies"],
    s.revisions > 0 && ["Revised grants", figure(s.revisions), "", `at most ${figure(s.revisions_max)} on one trip`],
    s.planning_p50 !== null && ["Planning", thousandths(s.planning_p50), "ms median", `p99 ${thousandths(s.planning_p99)} ms`],
    s.tracking_p99 !== null && ["Tracking error", thousandths(s.tracking_p99), "mm p99", `largest ${thousandths(s.tracking_max)} mm`],
  ];
  const boxes = tiles.filter(Boolean).map(([title, value, unit, detail]) =>
    make("div", {}, make("h3", {}, title), make("b", {}, value), make("span", { className: "quiet" }, unit), make("p", {}, detail)));
  // One row of them leaves room for the map on the first screen.
  byId("figures").replaceChildren(...boxes.slice(0, 6));
  byId("more-figures").replaceChildren(...boxes.slice(6));
}

function showVerdict(run, onChoose) {
  const { counts, notes, findings } = run.audit, total = run.violations;
  const warning = run.cutShort ? "Cut short · " : "", remark = notes && !warning ? `, ${counted(notes, "note")}` : "";
  Object.assign(byId("verdict"), total
    ? { className: "bad", textContent: `${warning}✕ ${counted(total, "violation")}` }
    : { className: warning || remark ? "warn" : "good", textContent: `${warning}✓ Checked: no violations${remark}` });
  const rules = [...RULES];
  if (run.comfort) rules.push(["The ride keeps to comfort", "comfort-u_min", "comfort-u_max", "comfort-jerk", "comfort-step"]);
  if (run.poseIds) rules.push(["True bodies never overlap", "pose-overlap"]);
  if (run.crossings.length) rules.push(["People have their crossings to themselves", "crossing", "person"]);
  if (run.lights.length) rules.push(["Greens and yellows last long enough", "green", "yellow"], ["No vehicle is in a lawful human's way", "in-the-way"]);
  const others = Object.keys(counts).filter((kind) => !rules.flat().includes(kind));
  rules.push(...others.map((kind) => [`The rule “${kind}” holds`, kind]));
  byId("rules").replaceChildren(...rules.map(([text, ...kinds]) => {
    const count = kinds.reduce((sum, kind) => sum + (counts[kind] ?? 0), 0);
    const mark = count ? figure(count) : run.cutShort && kinds.includes("missing") ? "?" : "✓";
    return make("li", { className: count ? "bad" : "" }, make("b", {}, mark), text);
  }));
  byId("findings").replaceChildren(...findings.map((finding) => {
    const className = finding.note ? "note" : "", text = (finding.note ? "note: " : "") + finding.text;
    return isShowable(finding) ? make("button", { className, onclick: () => onChoose(finding) }, text) : make("p", { className }, text);
  }));
  if (total + notes > findings.length) {
    byId("findings").append(make("p", { className: "quiet" }, `${figure(total + notes - findings.length)} more; cav check lists them all.`));
  }
}

function showLegend(runs, colouring) {
  const [run] = runs, { colours } = run, has = (key) => runs.some((each) => each[key].length);
  const methods = new Map(runs.flatMap((each) => each.methods.map(({ colour, label, name }) =>
    [`${colour} ${name}`, [colour, runs.length > 1 ? label : `${label} · ${figure(each.summary.methods[name] ?? 0)}`]])));
  const entries = colouring === "speed"
    ? [0, 0.5, 1].map((share) => [speedColour(share), `${+(share * run.limits.v_max).toPrecision(3)} m/s`])
    : [...methods.values()];
  if (has("points")) entries.push([`radial-gradient(${colours.blocked} 50%, transparent 55%)`, "blocked conflict point"]);
  if (has("walks")) entries.push([`radial-gradient(${colours.person} 60%, transparent 65%)`, "pedestrian"]);
  if (has("priority")) entries.push([`radial-gradient(${colours.blocked} 40%, white 45%)`, "emergency vehicle"]);
  if (has("lights")) entries.push([`linear-gradient(${colours.red} 33%, ${colours.yellow} 0 67%, ${colours.green} 0)`, "light for human drivers"]);
  if (has("areas")) entries.push([`radial-gradient(transparent 40%, ${DELAY_COLOUR} 45% 65%, transparent 70%)`, "mean delay in an area"]);
  byId("legend").replaceChildren(...entries.map(([colour, text]) => make("p", {}, dot(colour), text)));
}

function pathName({ id, streets }) {
  return streets.length ? `${id}: ${[...new Set([streets[0], streets.at(-1)])].join(" → ")}` : id;
}

function showPaths(run, chosen) {
  const counts = run.paths.map(() => 0);
  for (const path of run.path) counts[path]++;
  byId("path").replaceChildren(...run.paths.map((path, k) => make("option", { value: k, disabled: !counts[k] }, `${pathName(path)} (${figure(counts[k])})`)));
  byId("path").value = chosen;
  byId("unbound").hidden = !run.humans.length;
}

function showAreas(run, onChoose) {
  byId("by-area").hidden = !run.areas.length;
  const worstFirst = [...run.areas].sort((a, b) => b.delay_mean * b.vehicles - a.delay_mean * a.vehicles);
  byId("areas").replaceChildren(...worstFirst.map((area) => {
    const cells = [make("button", {}, area.streets ? `${area.name}: ${area.streets}` : area.name), figure(area.vehicles), `${figure(area.delay_mean, 2)} s`, `${figure(area.delay_max, 1)} s`];
    return make("tr", { onclick: () => onChoose(area) }, ...cells.map((cell) => make("td", {}, cell)));
  }));
}

function showTallies(run, onChoose) {
  byId("tallies").replaceChildren(...run.tallies.map(({ path, methods, delay_mean, delay_max, stops }) => {
    const shares = make("div", { className: "shares" }, ...methods.map((count, k) => {
      const share = make("span", { title: `${run.methods[k].label}: ${figure(count)}` });
      Object.assign(share.style, { flex: count, background: run.methods[k].colour });
      return share;
    }));
    const vehicles = figure(methods.reduce((a, b) => a + b));
    const cells = [make("button", { title: pathName(run.paths[path]) }, run.paths[path].id), vehicles, shares, seconds(delay_mean, 1), seconds(delay_max, 1), figure(stops)];
    return make("tr", { onclick: () => onChoose(path) }, ...cells.map((cell) => make("td", {}, cell)));
  }));
}

function showHistograms(parent, run, histograms) {
  parent.querySelectorAll(".js-plotly-plot").forEach((element) => Plotly.purge(element));
  parent.replaceChildren();
  const holders = histograms.map(({ title, counts }) => {
    const holder = counts.flat().some(Boolean)
      ? make("div", { className: "plot" })
      : make("p", { className: "plot quiet" }, "Nothing to show for this record.");
    parent.append(make("div", {}, make("h3", {}, title), holder));
    return holder;
  });
  holders.forEach((holder, k) => holder.tagName === "DIV" && drawHistogram(holder, run, histograms[k]));
}
