// One run's figure: its title, its canvas and its caption.

import { clamp } from "./arrays.js";
import {
  clearOf,
  coloursOf,
  decisionStrokes,
  drawBadge,
  drawDots,
  drawStrokes,
  sweepMarks,
  trailsOf,
} from "./marks.js";
import { paintSlice } from "./raster.js";

const MOST_CANVAS_PIXELS = 1_600_000; // More would cost frames on a large, sharp screen.

/** Make an element. Text among its children stays text, whatever it holds. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** List the superpixels that reach into a slice. */
function labelsOn({ history, labels }, slice) {
  const present = new Set();
  const plane = labels.subarray(slice * history.planeSize, (slice + 1) * history.planeSize);
  for (let i = 0; i < plane.length; i++) {
    if (plane[i] && (i === 0 || plane[i] !== plane[i - 1])) present.add(plane[i]);
  }
  return [...present];
}

export class RunView {
  constructor(title, colour, style) {
    this.style = style;
    this.canvas = element("canvas", { role: "img", ariaLabel: title || "The run" });
    this.caption = element("figcaption");
    this.figure = element("figure", {}, element("div", {}, this.canvas), this.caption);
    if (title) this.figure.prepend(element("h2", { style: `color: ${colour}` }, title));
    this.pen = this.canvas.getContext("2d", { alpha: false });
  }

  resize(width, height) {
    const ratio = Math.min(devicePixelRatio, Math.sqrt(MOST_CANVAS_PIXELS / (width * height)));
    this.canvas.width = Math.max(1, Math.round(width * ratio));
    this.canvas.height = Math.max(1, Math.round(height * ratio));
    this.image = this.pen.createImageData(this.canvas.width, this.canvas.height);
    this.pen.scale(this.canvas.width / width, this.canvas.height / height);
  }

  draw(scene, slice, camera, { decision, hurried, fill }) {
    const { pen, style } = this;
    const { history, seeds } = scene;
    const present = labelsOn(scene, slice);
    // How wide a superpixel is on the canvas decides how bold the marks can be.
    const area = (history.planeSize * history.aspect) / Math.max(present.length, 1);
    const width = Math.sqrt(area) * camera.zoom;
    const roomy = width > 55 || decision;
    const colours = hurried ? new Map() : coloursOf(scene, decision, style);
    const strength = clamp(width / 45, 0.5, 1);
    const bold = hurried ? 0 : scene.superpixel;
    paintSlice(this.image, scene, slice, camera, { colours, fill, style, strength, bold });
    pen.putImageData(this.image, 0, 0);

    const project = (row, column) => camera.project(row, column);
    const seedAt = (label) => {
      const row = label * history.columns;
      return project(seeds[row + 1], seeds[row + 2]);
    };
    const isNear = (label) => {
      const [x, y] = seedAt(label);
      return Math.min(x, y, camera.width - x, camera.height - y) > -width;
    };
    if (seeds && width > 8) {
      const near = present.filter(isNear);
      const lines = trailsOf(scene, near, project, seedAt);
      if (width > 20) drawStrokes(pen, [{ lines, colour: style.TRAIL, width: roomy ? 2 : 1.2 }]);
      drawDots(pen, near.map(seedAt), clamp(width / 14, 1.5, 5), style.SEED);
    }
    const { strokes, tag } = sweepMarks(scene, slice, project, hurried, style);
    if (decision) strokes.push(...decisionStrokes(decision, colours, project, seedAt, style));
    drawStrokes(pen, strokes);
    const shown = new Set([...present, ...(decision?.candidates.map((seed) => seed.label) ?? [])]);
    const numbers = [];
    for (const [label, colour] of roomy ? colours : []) {
      if (!shown.has(label)) continue;
      let point = seedAt(label);
      if (decision) {
        // A number steps aside rather than cover the deciding pixel.
        const pixel = project(...decision.position.slice(1));
        point = clearOf(point, pixel, style.BADGE_ROOM + camera.zoom / 2);
      }
      drawBadge(pen, point, history.search.names[label], colour);
      numbers.push(point);
    }
    if (tag) {
      // The name of the pass moves away from its box, until it covers no number.
      const [place, text] = tag;
      const isCovered = ([x, y]) =>
        Math.abs(x - place[0]) < 4.5 * text.length + 22 && Math.abs(y - place[1]) < 21;
      while (numbers.some(isCovered)) place[1] += scene.sweep.backward ? 4 : -4;
      drawBadge(pen, ...tag);
    }
    this.caption.textContent = scene.caption;
  }
}
