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

function showSummary(run) {
  const s = run.summary, settings = Object.entries(run.settings).map((entry) => entry.join(" "));
  const roads = run.areas.length ? [counted(run.areas.length, "area"), counted(run.paths.length, "route")] : [counted(run.paths.length, "path")];
  byId("settings").textContent = [...settings, ...roads, counted(run.points.length, "conflict point")].join(" · ");
  Object.assign(byId("fallback"), { hidden: !run.fallbackNote, textContent: run.fallbackNote.replace(/`(\w+)`/, "“$1”") });
  const crossings = Object.values(s.crossings).reduce((a, b) => a + b, 0);
  const ofExpected = s.expected !== null && s.expected !== s.vehicles ? `of ${figure(s.expected)}` : "";
  const tiles = [
    ["Vehicles", figure(s.vehicles), ofExpected, `in ${figure(s.duration)} s, with ${counted(s.stops, "stop")}`],
    ["Served flow", ...(run.areas.length ? [figure(s.flow), "/h"] : [figure(s.flow_per_lane), "/h per lane"]), s.flow === null ? "too short a run to tell" : `from ${figure(s.flow_begin)} to ${figure(s.flow_end)} s`],
    ["Mean delay", figure(s.delay_mean, 2), "s", `p95 ${figure(s.delay_p95, 1)} s, longest ${figure(s.delay_max, 1)} s`],
    ["Mean effort", significant(s.effort_mean), "m²/s³", `∫u²; peak jerk ${significant(s.jerk_max)} m/s³`],
    ["Step in acceleration", figure(s.jump_max, 2), "m/s²", `sideways peak ${figure(s.lateral_max, 2)} m/s²`],
    ["Hardest braking", figure(s.braking_max, 2), "m/s²", `${counted(s.danger_stops, "stop")} for danger`],
    s.fallbacks !== null && ["By the fallback", figure(s.fallbacks), `of ${counted(crossings, "crossing")}`, `on ${counted(s.fallback_trips, "trip")}`],
    ["Least clearance", figure(s.clearance_min, 3), "m", "between two bodies"],
    ["Least headway", figure(s.min_rear_end, 2), "s rear-end", `${figure(s.min_lateral, 2)} s lateral`],
    s.priority_delay_max !== null && ["Emergency vehicles", figure(s.priority_delay_mean, 2), "s mean delay", `longest ${figure(s.priority_delay_max, 1)} s`],
    s.walks > 0 && ["Wait at a kerb", figure(s.kerb_wait_mean, 1), "s", `longest ${figure(s.kerb_wait_max, 1)} s, of ${counted(s.walks, "walk")}`],
    s.revisions > 0 && ["Revised grants", figure(s.revisions), "", `at most ${figure(s.revisions_max)} on one trip`],
    s.planning_p50 !== null && ["Planning", thousandths(s.planning_p50), "ms median", `p99 ${thousandths(s.planning_p99)} ms`],
    s.tracking_p99 !== null && ["Tracking error", thousandths(s.tracking_p99), "mm p99", `largest ${thousandths(s.tracking_max)} mm`],
  ];
  byId("figures").append(...tiles.filter(Boolean).map(([title, value, unit, detail]) =>
    make("div", {}, make("h3", {}, title), make("b", {}, value), make("span", { className: "quiet" }, unit), make("p", {}, detail))));
}

function showVerdict(run, onChoose) {
  const { counts, notes, findings } = run.audit, total = Object.values(counts).reduce((a, b) => a + b, 0);
  const warning = run.cutShort ? "Cut short · " : "", remark = notes && !warning ? `, ${counted(notes, "note")}` : "";
  Object.assign(byId("verdict"), total
    ? { className: "bad", textContent: `${warning}✕ ${counted(total, "violation")}` }
    : { className: warning || remark ? "warn" : "good", textContent: `${warning}✓ Checked: no violations${remark}` });
  const rules = [...RULES];
  if (run.comfort) rules.push(["The ride keeps to comfort", "comfort-u_min", "comfort-u_max", "comfort-jerk", "comfort-step"]);
  if (run.poseIds) rules.push(["True bodies never overlap", "pose-overlap"]);
  if (run.crossings.length) rules.push(["People have their crossings to themselves", "crossing", "person"]);
  byId("rules").append(...rules.map(([text, ...kinds]) => {
    const count = kinds.reduce((sum, kind) => sum + (counts[kind] ?? 0), 0);
    const mark = count ? figure(count) : run.cutShort && kinds.includes("missing") ? "?" : "✓";
    return make("li", { className: count ? "bad" : "" }, make("b", {}, mark), text);
  }));
  byId("findings").append(...findings.map((finding) =>
    make("button", { className: finding.note ? "note" : "", onclick: () => onChoose(finding) }, (finding.note ? "note: " : "") + finding.text)));
  if (total + notes > findings.length) {
    byId("findings").append(make("p", { className: "quiet" }, `${figure(total + notes - findings.length)} more; cav check lists them all.`));
  }
}

function showLegend(run, colouring) {
  const entries = colouring === "speed"
    ? [0, 0.5, 1].map((share) => [speedColour(share), `${+(share * run.limits.v_max).toPrecision(3)} m/s`])
    : run.methods.map(({ colour, label, name }) => [colour, `${label} · ${figure(run.summary.methods[name])}`]);
  if (run.points.length) entries.push([`radial-gradient(${run.colours.blocked} 50%, transparent 55%)`, "blocked conflict point"]);
  if (run.walks.length) entries.push([run.colours.person, "pedestrian"]);
  if (run.priority.length) entries.push([`radial-gradient(transparent 40%, ${run.colours.blocked} 45%)`, "emergency vehicle"]);
  if (run.areas.length) entries.push([`radial-gradient(transparent 40%, ${DELAY_COLOUR} 45%)`, "mean delay in an area"]);
  byId("legend").replaceChildren(...entries.map(([colour, text]) => make("p", {}, dot(colour), text)));
}

function whyNotCubic(run, trip) {
  const method = run.style(trip).name;
  if (run.fallbacks[trip]) return ["The planner found no plan. ", `The fallback drove ${counted(run.fallbacks[trip], "crossing")} of this trip.`];
  if (run.cubicFailures[trip]) return ["Why the cubic failed: ", run.cubicFailures[trip]];
  if (method === "cubic") return ["The cubic fitted. ", "Problem 2 was enough."];
  if (method === "sprint") return ["No cubic was needed. ", "A sprint is the fastest run that the limits allow, made when the way is free."];
  if (run.settings.planner === "spline") return ["No cubic was tried. ", "This planner uses the spline alone."];
  const why = method === "spline" ? "A spline that only follows traffic along a lane tries none." : `The method “${method}” noted none.`;
  return ["No failed cubic is recorded. ", why];
}

function showVehicle(run, trip) {
  if (trip === null) {
    const invitation = "Pick a vehicle on the map, in a plot or below, to see how it was planned.";
    byId("vehicle").replaceChildren(make("p", { className: "quiet" }, invitation));
    return;
  }
  const seconds = (value) => (Number.isFinite(value) ? `${figure(value, 2)} s` : "–");
  const rows = {
    "Path": run.paths[run.path[trip]].id,
    "Body": `${significant(run.length[trip])} × ${significant(run.width[trip])} m`,
    "Arrival": seconds(run.arrival[trip]),
    "Wait to enter": seconds(run.begin[trip] - run.arrival[trip]),
    "Delay": seconds(run.delay[trip]),
    "Stops": figure(run.stops[trip]) + (run.emergencies.includes(trip) ? ", emergency braking" : ""),
    "Effort ∫u²": `${significant(run.effort[trip])} m²/s³`,
    "Peak jerk": `${significant(run.peakJerk[trip])} m/s³`,
    "Step in acceleration": `${figure(run.peakJump[trip], 2)} m/s²`,
    "Sideways peak": `${figure(run.peakLateral[trip], 2)} m/s²`,
    "Rear-end headway": seconds(run.rearEnd[trip]),
    "Lateral headway": seconds(run.lateral[trip]),
    "Planning": Number.isFinite(run.planning[trip]) ? `${thousandths(run.planning[trip])} ms` : "–",
  };
  const [lead, reason] = whyNotCubic(run, trip), style = run.style(trip);
  byId("vehicle").replaceChildren(
    make("div", {}, make("h2", {}, run.ids[trip]), make("p", {}, dot(style.colour), style.label)),
    make("p", { className: "why" }, make("b", {}, lead), reason),
    make("dl", {}, ...Object.entries(rows).flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)])),
    ...journey(run, trip),
  );
}

// The areas that a vehicle of a network came through, and what it lost in each.
function journey(run, trip) {
  const stages = Array.from({ length: run.firstStage[trip + 1] - run.firstStage[trip] }, (_, k) => run.firstStage[trip] + k);
  const rows = stages.flatMap((k) => [
    make("dt", {}, `${run.areas[run.stageArea[k]].name} at ${figure(run.begin[trip] + run.stageElapsed[k])} s`),
    make("dd", {}, `${figure(run.stageDelay[k], 1)} s lost`),
  ]);
  return rows.length ? [make("h3", {}, "Journey"), make("dl", { id: "journey" }, ...rows)] : [];
}

function showAreas(run, onChoose) {
  byId("by-area").hidden = !run.areas.length;
  const worstFirst = [...run.areas].sort((a, b) => b.delay_mean * b.vehicles - a.delay_mean * a.vehicles);
  byId("areas").append(...worstFirst.map((area) => {
    const cells = [make("button", {}, area.name), figure(area.vehicles), `${figure(area.delay_mean, 2)} s`, `${figure(area.delay_max, 1)} s`];
    return make("tr", { onclick: () => onChoose(area) }, ...cells.map((cell) => make("td", {}, cell)));
  }));
}

// The vehicles whose id holds the query or, without one, those delayed most.
function showList(run, query, onChoose) {
  const wanted = query.trim().toLowerCase(), delay = (trip) => run.delay[trip] || 0;
  const trips = run.trips.filter((trip) => run.ids[trip].toLowerCase().includes(wanted));
  trips.sort(wanted ? (a, b) => run.ids[a].length - run.ids[b].length : (a, b) => delay(b) - delay(a));
  byId("list-title").textContent = wanted ? `${figure(trips.length)} found` : "Longest delays";
  byId("list").replaceChildren(...trips.slice(0, 12).map((trip) =>
    make("button", { onclick: () => onChoose(trip) },
      dot(run.style(trip).colour), run.ids[trip], make("span", { className: "quiet" }, `${figure(run.delay[trip], 1)} s`))));
}

function showTallies(run, onChoose) {
  const seconds = (value) => (value === null ? "–" : `${figure(value, 1)} s`);
  byId("tallies").append(...run.tallies.map(({ path, methods, delay_mean, delay_max, stops }) => {
    const shares = make("div", { className: "shares" }, ...methods.map((count, k) => {
      const share = make("span", { title: `${run.methods[k].label}: ${figure(count)}` });
      Object.assign(share.style, { flex: count, background: run.methods[k].colour });
      return share;
    }));
    const vehicles = figure(methods.reduce((a, b) => a + b));
    const cells = [make("button", {}, run.paths[path].id), vehicles, shares, seconds(delay_mean), seconds(delay_max), figure(stops)];
    return make("tr", { onclick: () => onChoose(path) }, ...cells.map((cell) => make("td", {}, cell)));
  }));
}

function showHistograms(parent, run, histograms) {
  const holders = histograms.map(({ title, counts }) => {
    const holder = counts.flat().some(Boolean)
      ? make("div", { className: "plot" })
      : make("p", { className: "plot quiet" }, "Nothing to show for this record.");
    parent.append(make("div", {}, make("h3", {}, title), holder));
    return holder;
  });
  holders.forEach((holder, k) => holder.tagName === "DIV" && drawHistogram(holder, run, histograms[k]));
}
