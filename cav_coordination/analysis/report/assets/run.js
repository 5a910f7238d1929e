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

class Run {
  constructor(data) {
    Object.assign(this, data);
    this.trips = this.ids.map((_, trip) => trip);
    this.tripOf = new Map(this.ids.map((id, trip) => [id, trip]));
    this.trackOf = new Map((this.poseIds ?? []).map((id, track) => [id, track]));
  }

  style(trip) {
    return this.methods[this.method[trip]];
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

  // When a vehicle is about to reach its first conflict point or, without one, the middle of its path.
  timeAtJunction(trip) {
    const path = this.paths[this.path[trip]], position = path.points[0]?.[0] ?? path.stations.at(-1) / 2;
    return this.timeAt(trip, position - 2 * this.length[trip]);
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
    return { trip, x, y, yaw: Math.atan2(front[1] - y, front[0] - x), length, width, s, v, u };
  }

  pose(track, time) {
    const first = this.firstPose[track], last = this.firstPose[track + 1] - 1, times = this.poseTime;
    if (time < times[first] || time > times[last] + 0.02) return null;
    const k = lastAtMost((i) => times[i], first, last + 1, time), next = Math.min(k + 1, last);
    const share = times[next] > times[k] ? (time - times[k]) / (times[next] - times[k]) : 0;
    const between = (values) => values[k] + share * (values[next] - values[k]);
    return { x: between(this.poseX), y: between(this.poseY), yaw: between(this.poseYaw) };
  }

  // Every body on the map. Where poses were recorded it is the true one, and has a `reference`.
  bodies(time) {
    const bodies = [];
    for (const trip of this.trips) {
      if (time < this.begin[trip] || time > this.end[trip]) continue;
      const body = this.referenceBody(trip, time), track = this.trackOf.get(this.ids[trip]);
      const pose = track === undefined ? null : this.pose(track, time);
      bodies.push(pose ? { ...body, ...pose, reference: body } : body);
    }
    for (const [id, track] of this.trackOf) {
      const pose = this.tripOf.has(id) ? null : this.pose(track, time);
      if (pose) bodies.push({ ...this.vehicle, ...pose, trip: null });
    }
    return bodies;
  }

  // Where each person is who waits at a kerb, or walks.
  people(time) {
    const present = this.walks.filter((walk) => walk[2] <= time && time <= walk[6]);
    return present.map(([number, backwards, , start, halts, goesOn, end]) => {
      const crossing = this.crossings[number], length = crossing.stations.at(-1);
      const half = (from, to) => (clamp((time - from) / (to - from), 0, 1) * length) / 2;
      const waits = time < start, walked = waits ? -this.person : half(start, halts) + half(goesOn, end);
      return { place: this.place(crossing, backwards ? length - walked : walked), waits };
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
