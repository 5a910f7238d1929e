// The record: unpacking it, and where each vehicle is at a given time.

async function unpack(text) {
  const binary = atob(text);
  const packed = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) packed[i] = binary.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const buffer = await new Response(stream).arrayBuffer();
  let offset = 4 + new DataView(buffer).getUint32(0, true);
  const data = JSON.parse(new TextDecoder().decode(buffer.slice(4, offset)));
  const types = { int32: Int32Array, float32: Float32Array, float64: Float64Array };
  for (const [name, type, bytes] of data.arrays) {
    data[name] = new types[type](buffer.slice(offset, (offset += bytes)));
  }
  return data;
}

// The last index in [first, stop) whose value is at most `target`, or else `first`.
function lastAtMost(valueAt, first, stop, target) {
  while (stop - first > 1) {
    const middle = (first + stop) >> 1;
    if (valueAt(middle) <= target) first = middle;
    else stop = middle;
  }
  return first;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const middleOf = ({ x, y, yaw, length }) => [x + (Math.cos(yaw) * length) / 2, y + (Math.sin(yaw) * length) / 2];

// A road user is a number: first come the trips, and then the walks.
class Run {
  constructor(data) {
    Object.assign(this, data);
    this.trips = this.ids.map((_, trip) => trip);
    this.walkers = this.walks.map((_, k) => this.ids.length + k);
    this.nextLap = new Map(this.nextLaps);
    this.violations = Object.values(this.audit.counts).reduce((a, b) => a + b, 0);
    this.tripOf = new Map(this.ids.map((id, trip) => [id, trip]));
    this.trackOf = new Map((this.poseIds ?? []).map((id, track) => [id, track]));
  }

  walk(user) {
    return user === null ? undefined : this.walks[user - this.ids.length];
  }

  nameOf(user) {
    return this.walk(user)?.id ?? this.ids[user];
  }

  style(user) {
    return this.walk(user) ? { colour: this.colours.person, label: "pedestrian" } : this.methods[this.method[user]];
  }

  // One person may walk several times, and then the walk nearest to `time` is meant.
  userOf(id, time) {
    const away = (user) => Math.abs(clamp(time, ...this.presence(user)) - time);
    return this.tripOf.get(id) ?? this.walkers.filter((user) => this.nameOf(user) === id).sort((a, b) => away(a) - away(b))[0] ?? null;
  }

  // The same arrival in the other run. With another seed, the same id is somebody else.
  twinOf(user) {
    if (user === null || !this.other) return null;
    const arrival = (run, each) => run.walk(each)?.arrival ?? run.arrival[each];
    const way = (run, each) => (run.walk(each) ? run.crossings[run.walk(each).crossing] : run.paths[run.path[each]]).id;
    const twin = this.other.userOf(this.nameOf(user), arrival(this, user));
    const isSame = twin !== null && way(this, user) === way(this.other, twin) && Math.abs(arrival(this, user) - arrival(this.other, twin)) < 0.05;
    return isSame ? twin : null;
  }

  presence(user) {
    const walk = this.walk(user);
    return walk ? [Math.min(walk.arrival, walk.start), walk.end] : [this.begin[user], this.end[user]];
  }

  isPresent(user, time) {
    return clamp(time, ...this.presence(user)) === time;
  }

  // A vehicle's delay, or a person's wait.
  lossOf(user) {
    const walk = this.walk(user);
    return walk ? walk.start - walk.arrival : this.delay[user];
  }

  shareEntry(one, two) {
    const [a, b] = [one, two].map((trip) => this.paths[this.path[trip]]);
    return Math.hypot(a.x[0] - b.x[0], a.y[0] - b.y[0]) < this.vehicle.width / 2;
  }

  // The lowest speed limit within a few lengths of a vehicle, or within its braking distance.
  topSpeedNear(trip, time) {
    const { s, v } = this.state(trip, time), [positions, speeds] = this.paths[this.path[trip]].topSpeeds;
    const reach = 2 * this.length[trip] + (v * v) / Math.abs(this.limits.u_min);
    return Math.min(...speeds.filter((_, k) => positions[k | 1] > s - reach && positions[k & ~1] < s + reach));
  }

  // Other automated vehicles pass on red.
  obeysLights(trip) {
    return this.humans.includes(trip) || this.style(trip).name === "following";
  }

  lightColour(light, time) {
    const { greens } = this.lights[light];
    const [green, yellow, red] = greens[lastAtMost((k) => greens[k][0], 0, greens.length, time)] ?? [];
    return green <= time && time < red ? (time < yellow ? "green" : "yellow") : "red";
  }

  // Position, speed, acceleration and jerk on the reference.
  state(trip, time) {
    const elapsed = clamp(time, this.begin[trip], this.end[trip]) - this.begin[trip];
    const starts = this.pieceStart;
    const piece = lastAtMost((k) => starts[k], this.firstPiece[trip], this.firstPiece[trip + 1], elapsed);
    const x = elapsed - starts[piece];
    let s = 0, v = 0, u = 0, jerk = 0;
    for (let k = this.coefficients.length - starts.length + piece; k >= 0; k -= starts.length) {
      jerk = jerk * x + 3 * u;
      u = u * x + 2 * v;
      v = v * x + s;
      s = s * x + this.coefficients[k];
    }
    return { s, v, u, jerk };
  }

  timeAt(trip, position) {
    let low = this.begin[trip], high = this.end[trip];
    for (let step = 0; step < 30; step++) {
      const middle = (low + high) / 2;
      if (this.state(trip, middle).s < position) low = middle;
      else high = middle;
    }
    return low;
  }

  // When a person steps out, or a vehicle nears its first conflict point or else the middle of its path.
  momentOf(user) {
    if (this.walk(user)) return this.walk(user).start;
    const path = this.paths[this.path[user]], position = path.points[0]?.[0] ?? path.stations.at(-1) / 2;
    return this.timeAt(user, position - 2 * this.length[user]);
  }

  // Times at which to draw a trip: evenly spaced, and on both sides of each piece's start.
  drawingTimes(trip, from = this.begin[trip], to = this.end[trip], count = 60) {
    const times = Array.from({ length: count + 1 }, (_, k) => from + ((to - from) * k) / count);
    for (let piece = this.firstPiece[trip] + 1; piece < this.firstPiece[trip + 1]; piece++) {
      const start = this.begin[trip] + this.pieceStart[piece];
      if (start > from && start < to) times.push(start - 1e-3, start + 1e-3);
    }
    return times.sort((a, b) => a - b);
  }

  place(path, s) {
    const { x, y, stations } = path;
    const k = lastAtMost((i) => stations[i], 0, stations.length - 1, s);
    const share = (s - stations[k]) / (stations[k + 1] - stations[k]);
    return [x[k] + share * (x[k + 1] - x[k]), y[k] + share * (y[k + 1] - y[k])];
  }

  // How high the road lies under the middle of a body.
  height({ trip, s, length }) {
    if (trip === null) return Infinity;
    const { heights } = this.paths[this.path[trip]], at = s + length / 2;
    const k = lastAtMost((i) => heights[i][0], 0, heights.length, at);
    const [from, low] = heights[k], [to, high] = heights[k + 1] ?? [Infinity, low];
    return low + (high - low) * clamp((at - from) / (to - from), 0, 1);
  }

  referenceBody(trip, time) {
    const path = this.paths[this.path[trip]];
    const { s, v, u } = this.state(trip, time);
    const length = this.length[trip], width = this.width[trip];
    const [x, y] = this.place(path, s), front = this.place(path, s + length);
    return { user: trip, id: this.ids[trip], trip, x, y, yaw: Math.atan2(front[1] - y, front[0] - x), length, width, s, v, u };
  }

  pose(track, time) {
    const first = this.firstPose[track], last = this.firstPose[track + 1] - 1, times = this.poseTime;
    if (time < times[first] || time > times[last] + 0.02) return null;
    const k = lastAtMost((i) => times[i], first, last + 1, time), next = Math.min(k + 1, last);
    const share = times[next] > times[k] ? (time - times[k]) / (times[next] - times[k]) : 0;
    const between = (values) => values[k] + share * (values[next] - values[k]);
    return { x: between(this.poseX), y: between(this.poseY), yaw: between(this.poseYaw) };
  }

  // A person waits a step before the crossing's line begins.
  personBody(user, time) {
    const walk = this.walk(user), crossing = this.crossings[walk.crossing], length = crossing.stations.at(-1), size = this.person;
    const half = (from, to) => (clamp((time - from) / (to - from), 0, 1) * length) / 2;
    const waits = time < walk.start, walked = waits ? -size : half(walk.start, walk.halts) + half(walk.goesOn, walk.end);
    const [x, y] = this.place(crossing, walk.backwards ? length - walked : walked);
    return { user, id: walk.id, trip: null, walk, waits, x: x - size / 2, y, yaw: 0, length: size, width: size };
  }

  // Where poses were recorded a body is the true one, and has a `reference`. Off the map it is where it came or left.
  bodyOf(user, time) {
    if (this.walk(user)) return this.personBody(user, time);
    const body = this.referenceBody(user, time), track = this.trackOf.get(body.id);
    const pose = track === undefined ? null : this.pose(track, time);
    return pose ? { ...body, ...pose, reference: body } : body;
  }

  // Every body on the map, with those that have poses and no trip.
  bodies(time) {
    const trips = this.trips.filter((trip) => this.begin[trip] <= time && time <= this.end[trip]);
    const bodies = [...trips, ...this.walkers.filter((user) => this.isPresent(user, time))].map((user) => this.bodyOf(user, time));
    for (const [id, track] of this.trackOf) {
      const pose = this.tripOf.has(id) ? null : this.pose(track, time);
      if (pose) bodies.push({ ...this.vehicle, ...pose, id, user: null, trip: null });
    }
    return bodies;
  }

  bodiesNamed(ids, time) {
    return ids.flatMap((id) => {
      const user = this.userOf(id, time);
      return user === null ? this.bodies(time).filter((body) => body.id === id) : [this.bodyOf(user, time)];
    });
  }

  // The [trip, time] of those who pass one side of a conflict point between two times.
  passages(side, from, to) {
    const timeOf = (k) => this.begin[this.passageTrip[k]] + this.passageElapsed[k];
    const stop = this.firstPassage[side + 1], found = [];
    for (let k = lastAtMost(timeOf, this.firstPassage[side], stop, from); k < stop; k++) {
      if (timeOf(k) > to) break;
      if (timeOf(k) >= from) found.push([this.passageTrip[k], timeOf(k)]);
    }
    return found;
  }

  waiting(time) {
    return this.trips.reduce((sum, trip) => sum + (this.arrival[trip] <= time && time < this.begin[trip]), 0);
  }
}
