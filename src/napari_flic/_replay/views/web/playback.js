// The position on the storyline, and how stepping and playing move it, by playback.py's tables.

import { clamp, firstWhere, interpolate } from "./arrays.js";
import { History } from "./history.js";
import { fractionAtMove, sceneAt } from "./scene.js";

export class Playback {
  constructor(data) {
    this.data = data;
    this.histories = data.runs.map((run) => run.frames.map((frame) => new History(frame)));
    this.last = data.edges.at(-1);
    this.by = data.by;
    this.position = -1;
    this.playing = false;
    this.setSpeed(data.speed);
  }

  setSpeed(speed) {
    this.schedule = this.data.schedules.find((schedule) => schedule.speed === speed);
    this.seek(this.position);
  }

  seek(position) {
    this.position = clamp(position, -1, this.last);
    this.time = interpolate(this.position, this.schedule.positions, this.schedule.times);
    this.waited = 0;
  }

  sectionAt(position) {
    const { edges, sections } = this.data;
    return sections[firstWhere(0, sections.length, (i) => edges[i + 1] >= position)];
  }

  /** Return the first run's history and pass, if that is what a step shows. */
  passAt(step) {
    const { shown, start, frame } = this.sectionAt(step);
    const { kind, waits, number, steps } = shown[0];
    if (kind !== "search" || waits) return null;
    return { history: this.histories[0][frame], scan: number * steps + step - start - 1 };
  }

  nextStop(position, forward) {
    const stops = this.data.stops[this.by];
    const isPast = (i) => (forward ? stops[i] > position : stops[i] >= position);
    return stops[clamp(firstWhere(0, stops.length, isPast) - !forward, 0, stops.length - 1)];
  }

  nextPixel(position, forward) {
    for (let step = Math.ceil(position); step >= 0 && step <= this.last; step += forward ? 1 : -1) {
      const found = this.passAt(step);
      if (!found) {
        if (forward ? step > position : step < position) return step;
        continue;
      }
      const { history, scan } = found;
      const [first, stop] = history.search.movesBefore.subarray(scan, scan + 2);
      const positionOf = (move) => step - 1 + fractionAtMove(history, scan, move);
      const isPast = (i) => (forward ? positionOf(i) > position : positionOf(i) >= position);
      const move = firstWhere(first, stop, isPast) - !forward;
      if (move >= first && move < stop) return positionOf(move);
    }
    return position;
  }

  step(forward) {
    const from = Math.max(this.position, 0);
    this.seek(this.by === "pixel" ? this.nextPixel(from, forward) : this.nextStop(from, forward));
  }

  /** Go to a superpixel's first pass, in the iteration nearest to the present. */
  goToTurn(label) {
    const { frame } = this.sectionAt(this.position);
    const searches = this.data.sections.filter(
      (s) => s.frame === frame && this.passAt(s.start + 1),
    );
    if (!searches.length || !label) return;
    const section = searches.find((s) => s.start + s.steps >= this.position) ?? searches.at(-1);
    const { history, scan } = this.passAt(section.start + 1);
    const step = section.start + 1 + history.search.scanned.indexOf(label, scan) - scan;
    this.seek(this.by === "pixel" ? this.nextPixel(step - 1, true) : step);
  }

  play() {
    if (this.position >= this.last) this.seek(-1);
    this.playing = true;
  }

  advance(seconds) {
    if (this.by === "pixel") {
      this.waited += seconds * this.schedule.speed;
      if (this.waited >= this.data.secondsAPixel) this.step(true);
    } else {
      this.time += seconds;
      this.position = interpolate(this.time, this.schedule.times, this.schedule.positions);
    }
    if (this.position >= this.last) this.playing = false;
  }

  /** Whether turns go by too fast for their marks to be read. */
  get hurried() {
    const { positions, paces } = this.schedule;
    const leg = firstWhere(0, paces.length, (i) => positions[i + 1] >= this.position);
    return this.playing && this.by !== "pixel" && paces[leg] === "hurried";
  }

  scenes() {
    const { shown, start, steps } = this.sectionAt(this.position);
    const scenes = shown.map((chapter, run) => {
      const histories = this.histories[run];
      const offset = Math.min((this.position - start) * (chapter.steps / steps), chapter.steps);
      const scene = sceneAt(histories[chapter.frame], chapter, offset, this.by === "pixel");
      if (histories.length > 1) {
        scene.caption = `Frame ${chapter.frame + 1} of ${histories.length} · ${scene.caption}`;
      }
      return scene;
    });
    const [first, second] = scenes;
    if (first.superpixel && first.superpixel === second?.superpixel) {
      // The order of the takers decides their colours, which should agree in both runs.
      second.takers = [...new Set([...first.takers, ...second.takers])];
    }
    return scenes;
  }

  /** Return a run's colour error now. It is not measured after the search. */
  errorOf(run) {
    if (["merge", "polish", "result"].includes(this.sectionAt(this.position).kind)) return null;
    const curve = this.data.runs[run].curves.findLast(([xs]) => xs[0] - 1 <= this.position);
    return curve ? interpolate(this.position, ...curve) : null;
  }
}
