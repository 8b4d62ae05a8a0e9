// Draws the page from the state of playback, whenever that or the camera has changed.

import { Camera } from "./camera.js";
import { decide } from "./decision.js";
import { showKey, showLoupe } from "./loupe.js";
import { Playback } from "./playback.js";
import { focusOf } from "./scene.js";
import { TimelineBar } from "./timeline.js";
import { RunView } from "./view.js";

const LONGEST_FRAME_SECONDS = 0.25; // A tab that was hidden goes on from where it was.

export function byId(id) {
  return document.getElementById(id);
}

export class Player {
  constructor(data) {
    const { runs, style } = data;
    this.data = data;
    this.playback = new Playback(data);
    this.timeline = new TimelineBar(data);
    this.views = runs.map((run, i) => new RunView(run.title, style.RUNS[i], style));
    this.camera = new Camera(runs[0].frames[0]);
    this.slice = runs[0].frames[0].shape[0] >> 1;
    this.fitted = true; // Whether the camera shows the whole image when it follows nothing.
    this.scrubbing = false;
    this.pointer = null; // Or { run, x, y }.
    this.isDue = false;
    byId("stage").classList.toggle("single", runs.length === 1);
    byId("runs").append(...this.views.map((view) => view.figure));
    this.resize();
    new ResizeObserver(() => this.resize()).observe(this.views[0].canvas);
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.views[0].canvas;
    Object.assign(this.camera, { width: width || 1, height: height || 1 });
    for (const view of this.views) view.resize(this.camera.width, this.camera.height);
    this.draw(Number.POSITIVE_INFINITY);
  }

  /** Draw again soon. */
  update() {
    if (this.isDue) return;
    this.isDue = true;
    this.clock = performance.now();
    requestAnimationFrame(() => this.tick());
  }

  tick() {
    const now = performance.now();
    const seconds = Math.min((now - this.clock) / 1000, LONGEST_FRAME_SECONDS);
    this.clock = now;
    if (this.playback.playing && !this.scrubbing) this.playback.advance(seconds);
    this.isDue = this.draw(seconds) || this.playback.playing;
    if (this.isDue) requestAnimationFrame(() => this.tick());
  }

  /** Return the pixel under a point of a canvas, if there is one. */
  positionAt(x, y) {
    const position = [this.slice, this.camera.rowAt(y), this.camera.columnAt(x)].map(Math.round);
    return this.scenes[0].history.contains(position) ? position : null;
  }

  aimCamera(scene, hurried, seconds) {
    const { camera } = this;
    if (!byId("follow").checked) return this.fitted && camera.approach(camera.whole(), seconds);
    this.slice = focusOf(scene)?.[0] ?? this.slice;
    const isClose = scene.superpixel && !hurried;
    const target = isClose
      ? camera.around(scene.sweep.box, this.data.style.CLOSE_UP)
      : camera.whole();
    return camera.approach(target, seconds);
  }

  /** Draw everything, with the camera moved on by some time. Say whether it is still moving. */
  draw(seconds) {
    const { playback, pointer, data } = this;
    const hurried = playback.hurried || this.scrubbing;
    this.scenes = playback.scenes();
    const isMoving = this.aimCamera(this.scenes[0], hurried, seconds);
    const pointed = pointer && !playback.playing ? this.positionAt(pointer.x, pointer.y) : null;
    const asked = pointed ? pointer.run : 0;
    const found = hurried ? null : decide(this.scenes[asked], pointed, data.verdicts);
    this.decision = found?.position[0] === this.slice ? found : null;
    for (const [run, view] of this.views.entries()) {
      const decision = run === asked ? this.decision : null;
      const fill = byId("fill").checked;
      view.draw(this.scenes[run], this.slice, this.camera, { decision, hurried, fill });
    }
    showLoupe(this.scenes[asked], this.decision, data.style);
    showKey(playback.sectionAt(playback.position).kind, data.style);
    this.timeline.show(playback, this.scenes[0].caption);
    byId("play").textContent = playback.playing ? "Pause" : "Play";
    byId("slice").value = byId("slices").querySelector("output").value = this.slice;
    return isMoving;
  }
}
