// The card of a picked vehicle or person, and the list to pick from.

const LISTED = 12;

function whyNotCubic(run, trip) {
  const method = run.style(trip).name;
  if (run.humans.includes(trip)) return ["A human drove. ", "It made no plan, and went by the lights."];
  if (method === "following") return ["It crossed behind a human. ", "It could promise no time, so it followed, always able to stop."];
  if (run.fallbacks[trip]) return ["The planner found no plan. ", `The fallback drove ${counted(run.fallbacks[trip], "crossing")} of this trip.`];
  if (run.cubicFailures[trip]) return ["Why the cubic failed: ", run.cubicFailures[trip]];
  if (method === "cubic") return ["The cubic fitted. ", "Problem 2 was enough."];
  if (method === "sprint") return ["No cubic was needed. ", "A sprint is the fastest run that the limits allow, made when the way is free."];
  if (run.settings.planner === "spline") return ["No cubic was tried. ", "This planner uses the spline alone."];
  const why = method === "spline" ? "A spline that only follows traffic along a lane tries none." : `The method “${method}” noted none.`;
  return ["No failed cubic is recorded. ", why];
}

function factsOf(run, user) {
  const walk = run.walk(user), trip = user;
  if (walk) {
    return {
      "Crossing": run.crossings[walk.crossing].id,
      "Arrival": seconds(walk.arrival),
      "Wait at the kerb": seconds(walk.start - walk.arrival),
      "Across at": seconds(walk.end),
      "Speed": `${significant(walk.speed)} m/s`,
    };
  }
  const { id, streets } = run.paths[run.path[trip]];
  return {
    "Path": id,
    ...(streets.length && { Streets: streets.join(" → ") }),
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
    "Planning": run.planning[trip] > 0 ? `${thousandths(run.planning[trip])} ms` : "–",
  };
}

const definitions = (rows, properties) => make("dl", properties, ...rows.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));

// `report` does what the card's buttons ask for.
function showCard(report) {
  const { run, picked: user, finding } = report;
  const link = (text, onclick) => make("button", { className: "link", onclick }, text);
  const mention = (other, time, keep) => link(run.nameOf(other), () => report.visit(other, time, keep));
  const parts = [];
  if (finding) {
    const shown = run.audit.findings.filter(isShowable), next = shown[(shown.indexOf(finding) + 1) % shown.length];
    const parties = finding.trips.map((id) => run.userOf(id, finding.time) ?? id);
    parts.push(make("div", { id: "finding", className: finding.note ? "note" : "" },
      make("p", {}, finding.text),
      make("p", { className: "parties" },
        ...parties.map((party) => (Number.isInteger(party) ? mention(party, finding.time, finding) : party)),
        next === finding ? "" : Object.assign(link("Next →", () => report.inspect(next)), { id: "next" }))));
  }
  if (user !== null) {
    const isPerson = Boolean(run.walk(user)), { colour, label } = run.style(user), events = (isPerson ? eventsOfWalk : eventsOf)(run, user);
    parts.push(make("div", {}, make("h2", {}, run.nameOf(user)), make("p", {}, dot(colour), (run.priority.includes(user) ? "emergency vehicle · " : "") + label)));
    const twin = run.twinOf(user);
    if (twin !== null) {
      parts.push(definitions(report.runs.map((each) => [`${isPerson ? "Wait" : "Delay"} in ${each.label}`, seconds(each.lossOf(each === run ? user : twin))]), { id: "twins" }));
    }
    if (events.length) {
      parts.push(make("ul", { id: "events" }, ...events.map(({ time, parts: words }) => make("li", {},
        time === null ? make("span", {}) : link(`${figure(time, 1)} s`, () => report.showMoment(time, words.filter(Number.isInteger).map((other) => run.nameOf(other)))),
        make("p", {}, ...words.map((word) => (Number.isInteger(word) ? mention(word, time) : word)))))));
    }
    if (!isPerson) {
      const [lead, reason] = whyNotCubic(run, user);
      parts.push(make("p", { className: "why" }, make("b", {}, lead), reason));
    }
    parts.push(definitions(Object.entries(factsOf(run, user)), {}), ...(isPerson ? [] : journey(run, user)));
  }
  if (!parts.length) parts.push(make("p", { className: "quiet" }, "Pick somebody on the map, in a plot or below, to see how they fared and why."));
  byId("vehicle").replaceChildren(...parts);
  byId("vehicle").parentElement.scrollTop = 0;
}

// The areas that a vehicle of a network came through, and what it lost in each.
function journey(run, trip) {
  const stages = Array.from({ length: run.firstStage[trip + 1] - run.firstStage[trip] }, (_, k) => run.firstStage[trip] + k);
  const rows = stages.map((k) => {
    const { streets, name } = run.areas[run.stageArea[k]];
    return [`${streets || name} at ${figure(run.begin[trip] + run.stageElapsed[k])} s`, `${figure(run.stageDelay[k], 1)} s lost`];
  });
  return rows.length ? [make("h3", {}, "Journey"), definitions(rows, { id: "journey" })] : [];
}

// The lists that have somebody in them, each with its users and the seconds by which they are ranked.
function groupsOf(run) {
  const loss = (user) => run.lossOf(user), change = (user) => loss(user) - run.other.lossOf(run.twinOf(user));
  return [
    ["Longest delays", run.trips, loss],
    ["Largest differences", run.trips.filter((trip) => run.twinOf(trip) !== null), change],
    ["Emergency vehicles", run.priority, loss],
    ["People", run.walkers, loss],
    ["Human drivers", run.humans, loss],
    ["Vehicles that stopped", run.trips.filter((trip) => run.stops[trip]), loss],
    ["Unfinished trips", run.unfinished, loss],
  ].filter(([, users], k) => !k || users.length);
}

// Those whose id holds the query or, without one, the chosen group.
function showList(run, onChoose, most = LISTED) {
  const wanted = byId("search").value.trim().toLowerCase(), groups = groupsOf(run), menu = byId("group");
  const [title, members, valueOf] = (!wanted && groups.find(([name]) => name === menu.value)) || groups[0];
  menu.replaceChildren(...groups.map(([name]) => make("option", { selected: name === title }, name)));
  const users = wanted ? [...run.trips, ...run.walkers].filter((user) => run.nameOf(user).toLowerCase().includes(wanted)) : [...members];
  const rank = wanted ? (user) => run.nameOf(user).length : (user) => -Math.abs(valueOf(user) || 0);
  users.sort((a, b) => rank(a) - rank(b));
  menu.hidden = Boolean(wanted) || groups.length < 2;
  Object.assign(byId("list-title"), { hidden: !menu.hidden, textContent: wanted ? `${figure(users.length)} found` : title });
  byId("list").replaceChildren(...users.slice(0, most).map((user) =>
    make("button", { onclick: () => onChoose(user) },
      dot(run.style(user).colour), run.nameOf(user), make("span", { className: "quiet" }, `${figure(valueOf(user), 1)} s`))));
  const showMore = () => {
    showList(run, onChoose, 4 * most);
    byId("list").children[most].focus();
  };
  if (users.length > most) byId("list").append(make("button", { className: "link", onclick: showMore }, `Show more of ${figure(users.length)}`));
}
