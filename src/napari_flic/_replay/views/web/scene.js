// What there is to see of one run at one moment, with the fields of `Scene` in scene.py.

import { firstWhere } from "./arrays.js";
import { relabel } from "./history.js";

function counted(number) {
  return number.toLocaleString("en-US");
}

function pixelsMoved(count) {
  return `${counted(count)} pixel${count === 1 ? "" : "s"} moved`;
}

function sidesOf([first, last]) {
  return last.map((index, axis) => index - first[axis] + 1);
}

function sweepThrough(box, backward, fraction) {
  const [slices, rows, columns] = sidesOf(box);
  const size = slices * rows * columns;
  const rank = Math.max(Math.ceil(fraction * size) - 1, 0);
  const index = backward ? size - 1 - rank : rank;
  const row = Math.floor(index / columns);
  const within = [Math.floor(row / rows), row % rows, index % columns];
  const cursor = within.map((offset, axis) => box[0][axis] + offset);
  return { box, backward, cursor, complete: fraction === 1 };
}

/** Return the share of a pass at which its cursor is on the pixel of a move. */
export function fractionAtMove(history, scan, move) {
  const box = history.box(scan);
  const [slices, rows, columns] = sidesOf(box);
  const [z, y, x] = history.position(history.search.pixels[move]).map((at, a) => at - box[0][a]);
  const fraction = ((z * rows + y) * columns + x + 0.5) / (slices * rows * columns);
  return history.isBackward(scan) ? 1 - fraction : fraction;
}

function searchScene(history, chapter, step, fraction, byPixel) {
  const { pixels, takers, movesBefore, names, count, iterations, scanned } = history.search;
  const scan = chapter.number * chapter.steps + step;
  const sweep = sweepThrough(history.box(scan), history.isBackward(scan), fraction);
  const cursor = history.pixel(sweep.cursor);
  const isAhead = (move) => (sweep.backward ? pixels[move] < cursor : pixels[move] > cursor);
  const moves = firstWhere(movesBefore[scan], movesBefore[scan + 1], isAhead);
  const changed = pixels.subarray(movesBefore[scan], moves);
  const onMove = byPixel && !sweep.complete && changed.at(-1) === cursor;
  history.seek(moves);
  const place = history.coordinates.map(({ axis, at }) => at ?? sweep.cursor[axis]);
  const caption = [
    `Iteration ${chapter.number + 1} of ${iterations}`,
    `superpixel ${counted(Math.floor(step / 2) + 1)} of ${counted(count)}`,
    sweep.backward ? "backward pass" : "forward pass",
    onMove
      ? `pixel (${place.join(", ")}) moved to ${names[takers[moves - 1]]}`
      : pixelsMoved(changed.length),
  ].join(" · ");
  return {
    labels: history.labels,
    seeds: history.seeds(scan),
    superpixel: scanned[scan],
    takers: [...new Set(takers.subarray(movesBefore[scan - (scan % 2)], moves))],
    time: scan + fraction,
    caption,
    moves,
    changed,
    sweep,
    onMove,
  };
}

function seedsScene(history, chapter, _, fraction) {
  const { count, movesBefore, iterations } = history.search;
  const time = 2 * count * (chapter.number + 1);
  const [before, after] = [history.seeds(time - 1), history.seeds(time)];
  history.seek(movesBefore[time]);
  return {
    labels: history.labels,
    seeds: before.map((value, i) => value * (1 - fraction) + after[i] * fraction),
    caption: `Iteration ${chapter.number + 1} of ${iterations} · the seeds move`,
    moves: movesBefore[time],
    time,
  };
}

function startScene(history, chapter) {
  history.seek(0);
  return { labels: history.labels, seeds: history.seeds(0), caption: chapter.caption };
}

function mergeScene(history, chapter, step, fraction) {
  const merging = history.cleanUp[chapter.number];
  const { regions } = merging;
  const [before, after] = chapter.counts.slice(step, step + 2);
  const count = before - Math.floor(fraction * (before - after));
  const [old, now] = [history.cut(merging, before), history.cut(merging, count)];
  // Where several regions have become one, all but the largest are shown as having joined it.
  const sizes = new Int32Array(before + 1);
  for (let i = 0; i < regions.length; i++) sizes[old[regions[i]]]++;
  const rank = (region) => sizes[old[region]] * old.length + old[region];
  const largest = new Float64Array(count + 1);
  for (const [region, label] of now.entries()) {
    largest[label] = Math.max(largest[label], rank(region));
  }
  const joined = now.map((label, region) => rank(region) < largest[label]);
  const changed = [];
  for (let i = 0; i < regions.length; i++) if (joined[regions[i]]) changed.push(i);
  const caption = `Merging · ${counted(count)} of ${counted(old.length - 1)} regions left`;
  return { labels: relabel(regions, now), changed, caption };
}

function polishScene(history, chapter, step, fraction) {
  const polishing = history.cleanUp[chapter.number + step];
  const box = [[0, 0, 0], history.shape.map((length) => length - 1)];
  const sweep = sweepThrough(box, polishing.backward, fraction);
  const cursor = history.pixel(sweep.cursor);
  const labels = history.labelsBefore(chapter.number + step).slice();
  const changed = [];
  for (const [i, pixel] of polishing.pixels.entries()) {
    if (sweep.backward ? pixel < cursor : pixel > cursor) continue;
    labels[pixel] = polishing.labels[i];
    changed.push(pixel);
  }
  const caption = `Refining · sweep ${step + 1} of ${chapter.steps} · ${pixelsMoved(changed.length)}`;
  return { labels, changed, sweep, caption };
}

function resultScene(history, chapter) {
  return { labels: history.result, caption: chapter.caption };
}

const SCENES = {
  start: startScene,
  search: searchScene,
  seeds: seedsScene,
  merge: mergeScene,
  polish: polishScene,
  result: resultScene,
};

/** Return the scene `offset` steps into a chapter. It holds until the history seeks again. */
export function sceneAt(history, chapter, offset, byPixel) {
  const reached = chapter.waits ? chapter.steps : offset;
  const step = Math.max(Math.ceil(reached) - 1, 0);
  const scene = SCENES[chapter.kind](history, chapter, step, reached - step, byPixel);
  const unmarked = { changed: [], sweep: null, superpixel: 0, takers: [], onMove: false };
  const whole = { history, seeds: null, time: 0, moves: 0, ...unmarked, ...scene };
  if (!chapter.waits) return whole;
  return { ...whole, ...unmarked, caption: "Waiting: this run has no such stage" };
}

/** Return where the action is: at the cursor, or in the middle of a pass's moves once over. */
export function focusOf({ sweep, superpixel, changed, history }) {
  if (!sweep || (sweep.complete && !superpixel)) return null;
  if (!sweep.complete) return sweep.cursor;
  if (changed.length) return history.position(changed[changed.length >> 1]);
  return sweep.box[0].map((first, axis) => (first + sweep.box[1][axis]) >> 1);
}
