// The lines, dots and numbers over a scene, as in marks.py. Points are [x, y] on the canvas.

export const HALO = "#101216";

/** Give a colour to each superpixel that takes part: the same in every place that shows it. */
export function coloursOf(scene, decision, style) {
  const palette = style.NEIGHBOURS;
  const colours = new Map(scene.superpixel ? [[scene.superpixel, style.OWN]] : []);
  const labels = decision?.candidates.map((seed) => seed.label) ?? [];
  // A neighbour keeps its colour through both passes, but shows it only where it has a part.
  const active = new Set(labels);
  for (const pixel of scene.superpixel ? scene.changed : []) active.add(scene.labels[pixel]);
  for (const [i, label] of scene.takers.entries()) {
    if (active.has(label)) colours.set(label, palette[i % palette.length]);
  }
  const uses = (colour, among) => among.filter((label) => colours.get(label) === colour).length;
  for (const label of labels.filter((each) => !colours.has(each))) {
    // Prefer a colour that is not on show at all, and then one that no rival has.
    const cost = (colour) => 1000 * uses(colour, labels) + uses(colour, [...colours.keys()]);
    colours.set(
      label,
      palette.reduce((a, b) => (cost(b) < cost(a) ? b : a)),
    );
  }
  return colours;
}

/** Draw strokes of { lines, colour, width } over a dark rim, so that they show on any image. */
export function drawStrokes(pen, strokes) {
  pen.lineJoin = pen.lineCap = "round";
  for (const rim of [2, 0]) {
    for (const { lines, colour, width } of strokes) {
      pen.beginPath();
      for (const line of lines) {
        pen.moveTo(...line[0]);
        for (const point of line.slice(1)) pen.lineTo(...point);
      }
      pen.strokeStyle = rim ? HALO : colour;
      pen.lineWidth = width + rim;
      pen.stroke();
    }
  }
}

export function drawDots(pen, points, radius, colour) {
  for (const [shade, size] of [
    [HALO, radius + 1],
    [colour, radius],
  ]) {
    pen.fillStyle = shade;
    for (const [x, y] of points) {
      pen.beginPath();
      pen.arc(x, y, size, 0, 2 * Math.PI);
      pen.fill();
    }
  }
}

export function drawBadge(pen, [x, y], text, colour, size = 14) {
  pen.font = `600 ${size}px system-ui, sans-serif`;
  const height = 1.45 * size;
  const width = Math.max(pen.measureText(text).width + 0.7 * size, height);
  pen.beginPath();
  pen.roundRect(x - width / 2, y - height / 2, width, height, height / 2);
  Object.assign(pen, { fillStyle: colour, strokeStyle: HALO, lineWidth: 1.5 });
  pen.fill();
  pen.stroke();
  Object.assign(pen, { fillStyle: HALO, textAlign: "center", textBaseline: "middle" });
  pen.fillText(text, x, y + 0.05 * size);
}

export function rectangle(left, top, right, bottom) {
  const xs = [left, right, right, left, left];
  return [top, top, bottom, bottom, top].map((y, corner) => [xs[corner], y]);
}

/** Mark a pass on one slice: its box, its scan line, and an arrow on either side. */
export function sweepMarks({ sweep, superpixel, time }, slice, project, hurried, style) {
  if (!sweep || slice < sweep.box[0][0] || slice > sweep.box[1][0]) return { strokes: [] };
  const [left, top] = project(sweep.box[0][1] - 0.5, sweep.box[0][2] - 0.5);
  const [right, bottom] = project(sweep.box[1][1] + 0.5, sweep.box[1][2] + 0.5);
  const box = rectangle(left, top, right, bottom);
  if (hurried) return { strokes: [{ lines: [box], colour: style.OWN, width: 2 }] };
  const [colour, sign] = sweep.backward ? [style.BACKWARD, -1] : [style.FORWARD, 1];
  const [start, end] = sweep.backward ? [bottom, top] : [top, bottom];
  const gap = superpixel ? 12 : -14; // A sweep of the whole image has no room outside its box.
  const rails = [left - gap, right + gap];
  const tip = end + sign * gap;
  const strokes = superpixel ? [{ lines: [box], colour, width: 1.5 }] : [];
  for (const x of rails) {
    const shaft = [start, tip].map((y) => [x, y]);
    const head = [-7, 0, 7].map((side) => [x + side, side ? tip - 11 * sign : tip]);
    strokes.push({ lines: [shaft, head], colour, width: 3 });
  }
  if (sweep.complete || sweep.cursor[0] === slice) {
    const y = project(sweep.cursor[1] + sign / 2, 0)[1];
    const ends = sweep.complete ? [left, right] : rails;
    strokes.push({ lines: [ends.map((x) => [x, y])], colour, width: 4.5 });
  }
  const forward = Math.ceil(time) % 2 ? "forward pass" : "second forward pass";
  const text = sweep.backward ? "backward pass" : forward;
  return { strokes, tag: superpixel && [[(left + right) / 2, start - 15 * sign], text, colour] };
}

/** Frame the deciding pixel without covering it, and join it to each candidate's seed. */
export function decisionStrokes({ position, candidates }, colours, project, seedAt, style) {
  const [x, y] = project(position[1], position[2]);
  const corner = project(position[1] + 0.5, position[2] + 0.5);
  const [across, down] = [corner[0] - x, corner[1] - y].map((half) => Math.max(half + 2, 6));
  const strokes = [];
  for (const { label, wins } of candidates) {
    const end = seedAt(label);
    const length = Math.max(Math.abs(end[0] - x) / across, Math.abs(end[1] - y) / down);
    if (length <= 1) continue;
    const from = [x + (end[0] - x) / length, y + (end[1] - y) / length];
    strokes.push({ lines: [[from, end]], colour: colours.get(label), width: wins ? 3.5 : 2 });
  }
  const frame = rectangle(x - across, y - down, x + across, y + down);
  return [...strokes, { lines: [frame], colour: style.TRAIL, width: 2.5 }];
}

/** Move a point straight away from another, until there is some room between them. */
export function clearOf([x, y], [otherX, otherY], room) {
  const [across, down] = [x - otherX + 1e-6, y - otherY];
  const stretch = Math.max(room / Math.hypot(across, down), 1);
  return [otherX + across * stretch, otherY + down * stretch];
}

/** Return the path so far of each of some seeds. */
export function trailsOf({ history, time }, labels, project, seedAt) {
  const { trailLabels, trailTimes, trailPoints, trailSteps } = history.search;
  const lines = new Map(labels.map((label) => [label, []]));
  for (let i = 0; i < trailLabels.length; i++) {
    if (trailTimes[i] >= time) continue;
    const line = lines.get(trailLabels[i]);
    line?.push(project(trailPoints[2 * i] / trailSteps, trailPoints[2 * i + 1] / trailSteps));
  }
  return [...lines].map(([label, line]) => [...line, seedAt(label)]);
}
