// Why a vehicle was held up. A record holds motions and no motives, so they are read from who was in its way.
// An event has a `time` and `parts`, each of which is text or the number of a road user.

// Where a trip stood, or lost a quarter of the top speed for no bend: from `from` until `until`.
function holdsOf(run, trip) {
  const begin = run.begin[trip], duration = run.end[trip] - begin, { v_max } = run.limits;
  const count = clamp(Math.ceil(duration / 0.05), 200, 20000), timeOf = (k) => begin + (duration * k) / count;
  const speeds = Array.from({ length: count + 1 }, (_, k) => run.state(trip, timeOf(k)).v);
  const stands = (k) => speeds[k] < v_max / 150, holds = [];
  const addDip = (peak, low, end) => {
    for (let k = peak, from; k <= end; k++) {
      if (stands(k)) from ??= timeOf(k);
      if (from === undefined || (stands(k + 1) && k < end)) continue;
      // A car that is put down needs a moment to pull away.
      if (from > begin || timeOf(k) - from > run.headway.rear_end) holds.push({ from, until: timeOf(k), speed: 0 });
      from = undefined;
    }
    const time = timeOf(low), isForced = speeds[low] < 0.75 * run.topSpeedNear(trip, time);
    if (!stands(low) && isForced) holds.push({ from: timeOf(peak), until: time, speed: speeds[low] });
  };
  for (let k = 0, peak = 0, low = 0; k <= count; k++) {
    if (speeds[k] < speeds[low]) low = k;
    const isDeep = speeds[peak] - speeds[low] > v_max / 4 || stands(low);
    if (isDeep && (k === count || speeds[k] - speeds[low] > v_max / 8)) {
      addDip(peak, low, k);
      peak = low = k;
    } else if (!isDeep && speeds[k] >= speeds[peak]) peak = low = k;
  }
  return holds;
}

// The vehicle close ahead in its lane, or else before the position `within`, unless that is driving away.
function vehicleAhead(run, trip, time, within = 0) {
  const path = run.paths[run.path[trip]], { s, v } = run.state(trip, time), { length, width } = run.vehicle;
  const others = run.bodies(time).filter((body) => body.trip !== null && body.trip !== trip);
  const reach = run.length[trip] + 3 * length + 1.25 * run.headway.rear_end * v;
  for (let at = s + width; at < Math.max(s + reach, within); at += width / 2) {
    const [x, y] = run.place(path, at), [nextX, nextY] = run.place(path, at + width), yaw = Math.atan2(nextY - y, nextX - x);
    const ahead = others.find((body) => Math.hypot(body.x - x, body.y - y) < width / 2 && Math.cos(body.yaw - yaw) > 0.7);
    if (ahead) return ahead.v < v + run.limits.v_max / 8 ? ahead.trip : null;
  }
  return null;
}

// "a", "a and b", "a, b and c", or "a, b and 2 others".
function listed(users) {
  const [first, second, ...rest] = users;
  if (rest.length) return [first, ", ", second, " and ", rest.length > 1 ? `${rest.length} others` : rest[0]];
  return second === undefined ? [first] : [first, " and ", second];
}

// The people who had a crossing between two positions of a trip, after `from` and before it got there.
function peopleAhead(run, trip, [low, high], from, until) {
  return run.paths[run.path[trip]].crossings.flatMap(([begin, end, crossing]) => {
    if (end < low || begin > high) return [];
    const reached = run.timeAt(trip, end);
    const users = run.walkers.filter((user) => {
      const walk = run.walk(user);
      return walk.crossing === crossing && walk.arrival <= until && walk.end >= from && walk.start <= reached;
    });
    return users.length ? [[...listed(users), ` on crossing ${run.crossings[crossing].id}`]] : [];
  });
}

// Those who passed its conflict points before it, the nearest in time first: [trip, seconds before it].
function trafficAhead(run, trip, [low, high], from) {
  const passed = run.paths[run.path[trip]].points.flatMap(([position, side]) => {
    if (position < low || position > high) return [];
    const reached = run.timeAt(trip, position);
    return run.passages(side, from, reached).map(([other, time]) => [other, reached - time]);
  });
  return passed.filter(([other]) => other !== trip).sort((a, b) => a[1] - b[1]);
}

// What lay between a held vehicle and the end of the next junction, as phrases that follow "for".
function causesOf(run, trip, { from, until, speed }) {
  const path = run.paths[run.path[trip]], { s } = run.state(trip, until), length = run.length[trip];
  const stretch = [s, (path.areas.find((begin) => begin > s + 2 * length) ?? Infinity) + length];
  // One that only slows is timed to arrive when its way is free, so what counts is who is there later.
  const since = speed ? until : from, middle = (from + until) / 2, causes = [];
  const [, light] = path.stopLines.find(([position]) => position > s + length / 2 && position < stretch[1]) ?? [];
  if (light !== undefined && run.obeysLights(trip)) {
    const colours = [from, middle, until].map((time) => run.lightColour(light, time));
    const colour = ["red", "yellow"].find((each) => colours.includes(each));
    if (colour) return [[`the ${colour} light`]];
  }
  causes.push(...peopleAhead(run, trip, stretch, from, until));
  const traffic = trafficAhead(run, trip, stretch, since), users = [...new Set(traffic.map(([other]) => other))];
  const urgent = users.filter((other) => run.priority.includes(other));
  if (urgent.length) causes.push(["the emergency vehicle ", ...listed(urgent)]);
  else if (traffic[0]?.[1] < 3 * run.headway.lateral || (traffic.length && !speed && !causes.length)) {
    causes.push([...listed(users), ", who crossed first"]);
  }
  if (!causes.length && light !== undefined && run.lightColour(light, middle) === "red") {
    const { x, y } = run.lights[light], isNear = (other) => Math.hypot(other.x - x, other.y - y) < 12 * run.vehicle.length;
    // An automated vehicle does not pass on red right ahead of a human.
    if (run.lightColour(light, until) === "green") causes.push(["the red light"]);
    else if (run.lights.some((other, k) => isNear(other) && run.lightColour(k, middle) !== "red")) causes.push(["the green that humans had on another road"]);
  }
  // Nobody enters a junction without a place to stop beyond it.
  const beyond = Math.min(path.areas.find((begin) => begin > stretch[1]) ?? Infinity, path.stations.at(-1));
  const queued = causes.length ? null : vehicleAhead(run, trip, since, beyond);
  if (queued !== null) causes.push([queued, ", which was slow further ahead"]);
  const granted = run.grants[trip].find((time) => time !== null && time > from && time <= until + run.headway.rear_end);
  if (!causes.length && granted !== undefined) causes.push([`its grant, which came at ${figure(granted, 1)} s`]);
  return causes;
}

const joined = (phrases) => phrases.flatMap((parts, k) => (k ? [", and for ", ...parts] : parts));

function explained(run, trip, hold, lead, ahead) {
  if (ahead !== null) return [`${lead} behind `, ahead, "."];
  const causes = causesOf(run, trip, hold);
  return causes.length ? [`${lead} for `, ...joined(causes), "."] : [`${lead}. The record shows no cause.`];
}

function waitToEnter(run, trip) {
  const from = run.arrival[trip], until = run.begin[trip];
  if (until - from < run.headway.rear_end / 4) return [];
  const lead = `Waited ${figure(until - from, 1)} s to enter`;
  const before = run.trips.filter((other) => run.shareEntry(trip, other) && run.begin[other] < until);
  const last = before.reduce((latest, other) => (run.begin[other] > run.begin[latest] ? other : latest), before[0]);
  const ahead = until - run.begin[last] < 1.5 * run.headway.rear_end ? last : vehicleAhead(run, trip, until);
  return [{ time: until, parts: explained(run, trip, { from, until, speed: 0 }, lead, ahead) }];
}

function stopForDanger(run, trip, [from, until]) {
  const soon = 2 * run.headway.rear_end, lead = `Braked for danger for ${figure(until - from, 1)} s`;
  const strays = run.walkers.filter((user) => run.walk(user).jaywalks && run.walk(user).start <= from + 0.1 && from <= run.walk(user).end + soon);
  const earlier = run.trips.filter((other) => run.dangerStops[other].some(([time]) => time < from + 0.05 && time > from - soon) && other !== trip);
  const parts = strays.length ? [`${lead}, as `, ...listed(strays), " stepped out without a signal."]
    : earlier.length ? [`${lead}, as did `, ...listed(earlier), "."]
      : [`${lead}. The record does not say what raised the alarm.`];
  return { time: from, parts };
}

// The record counts the changes, and tells neither their times nor who asked.
function changesOfPlan(run, trip) {
  const count = run.revisions[trip], from = run.begin[trip], until = run.end[trip];
  if (!count) return [];
  const lead = `Changed its granted plan ${count === 1 ? "once" : `${count} times`} on request`;
  if (run.priority.includes(trip)) return [{ time: null, parts: [`${lead}, as an emergency vehicle is asked to hurry.`] }];
  // It gives way to an emergency vehicle that crosses its path, and hurries ahead of one in its lane.
  const crossed = new Set(trafficAhead(run, trip, [0, Infinity], from).map(([other]) => other));
  const urgent = run.priority.filter((other) => crossed.has(other) || (run.shareEntry(trip, other) && from < run.begin[other] && run.arrival[other] < until));
  const askers = peopleAhead(run, trip, [0, Infinity], from, until), { policy = "first_come" } = run.settings;
  if (urgent.length) askers.push(["the emergency vehicle ", ...listed(urgent)]);
  if (policy !== "first_come") askers.push([`the order that the policy “${policy}” chose`]);
  const leader = run.leader.find((other, pair) => run.follower[pair] === trip && run.revisions[other]);
  if (!askers.length && leader !== undefined) askers.push([leader, " ahead, which changed its own"]);
  return [{ time: null, parts: askers.length ? [`${lead}, probably for `, ...joined(askers), "."] : [`${lead}. The record does not show for whom.`] }];
}

// Most time is lost gently, to keep a headway. These are the vehicles that it kept hardly more than that to.
function tightHeadways(run, trip) {
  const { lateral, rear_end } = run.headway;
  const crossing = run.paths[run.path[trip]].points.flatMap(([position, side]) => {
    const time = run.timeAt(trip, position);
    return run.passages(side, time - 1.5 * lateral, time).map(([other, passed]) => ({ time, parts: [`Crossed ${figure(time - passed, 1)} s after `, other, "."] }));
  });
  const following = [...run.follower.keys()].filter((pair) => run.follower[pair] === trip).flatMap((pair) => {
    const from = run.sharedBegin[pair], to = run.sharedEnd[pair], places = Array.from({ length: 9 }, (_, k) => from + ((to - from) * k) / 8);
    const at = places.find((s) => run.timeAt(trip, s) - run.timeAt(run.leader[pair], s + run.sharedOffset[pair]) < 1.05 * rear_end);
    return at === undefined ? [] : [{ time: run.timeAt(trip, at), parts: ["Kept the least headway behind ", run.leader[pair], "."] }];
  });
  return [...crossing, ...following].sort((a, b) => a.time - b.time);
}

function eventsOf(run, trip) {
  const dangers = run.dangerStops[trip];
  const holds = holdsOf(run, trip).filter(({ from, until, speed }) => !speed || !dangers.some(([begin, end]) => begin <= until && from <= end));
  const events = [...waitToEnter(run, trip), ...dangers.map((span) => stopForDanger(run, trip, span)), ...holds.map((hold) => {
    const { from, until, speed } = hold, time = speed ? until : from;
    const lead = speed ? `Slowed to ${significant(speed)} m/s` : `Stood ${figure(until - from, 1)} s`;
    if (dangers.some(([begin, end]) => begin <= time && time <= end + 0.1)) return { time, parts: [`${lead} after braking for danger.`] };
    return { time, parts: explained(run, trip, hold, lead, vehicleAhead(run, trip, speed ? until : (from + until) / 2)) };
  })];
  for (const tight of run.delay[trip] > run.headway.rear_end / 2 && !run.humans.includes(trip) ? tightHeadways(run, trip) : []) {
    if (!events.some(({ parts }) => parts.includes(tight.parts[1]))) events.push(tight);
  }
  events.sort((a, b) => a.time - b.time);
  if (run.unfinished.includes(trip)) events.push({ time: run.end[trip], parts: ["Its record ends here, before the end of its path."] });
  return [...events, ...changesOfPlan(run, trip)];
}

// The vehicles that went over a crossing while a person waited.
function eventsOfWalk(run, user) {
  const { crossing, arrival, start, halts, goesOn, jaywalks } = run.walk(user);
  const passed = run.trips.filter((trip) => run.begin[trip] < start && run.end[trip] > arrival
    && run.paths[run.path[trip]].crossings.some(([, end, own]) => own === crossing && arrival < run.timeAt(trip, end) && run.timeAt(trip, end) <= start));
  const waited = `Waited ${figure(start - arrival, 1)} s at the kerb`;
  return [
    start - arrival >= 0.05 && { time: arrival, parts: passed.length ? [`${waited}, while `, ...listed(passed), " drove over."] : [`${waited}.`] },
    { time: start, parts: [jaywalks ? "Stepped out without a signal." : "Had the signal, and walked."] },
    goesOn > halts && { time: halts, parts: [`Stood ${figure(goesOn - halts, 1)} s half-way.`] },
  ].filter(Boolean);
}
