// The timeline: its chapters, each run's curve of convergence, and the present.

import { interpolate } from "./arrays.js";
import { element } from "./view.js";

export class TimelineBar {
  constructor(data) {
    this.data = data;
    this.bar = document.getElementById("timeline");
    this.bar.ariaValueMax = data.edges.at(-1);
    const isStack = data.runs[0].frames.length > 1;
    this.chapters = data.sections.map(({ title, purpose, frame }, i) => {
      const style = `width: ${100 * (data.shares[i + 1] - data.shares[i])}%`;
      const text = isStack && title === "Start" ? `Frame ${frame + 1}` : title;
      return element("div", { style, title: purpose }, text);
    });
    document.getElementById("chapters").append(...this.chapters);
    this.drawCurves();
  }

  drawCurves() {
    const { runs, style } = this.data;
    const errors = runs.flatMap((run) => run.curves.flatMap((curve) => curve[1]));
    const [low, high] = [Math.min, Math.max].map((pick) =>
      errors.reduce((a, b) => pick(a, b), errors[0]),
    );
    const plot = document.getElementById("curves");
    for (const [run, { curves }] of runs.entries()) {
      for (const [positions, values] of curves) {
        const line = document.createElementNS(plot.namespaceURI, "polyline");
        const height = (value) => (high - value) / (high - low || 1);
        const points = positions.map((position, i) => [this.shareAt(position), height(values[i])]);
        line.setAttribute("points", points.join(" "));
        line.setAttribute("stroke", style.RUNS[run]);
        plot.append(line);
      }
    }
  }

  shareAt(position) {
    return interpolate(position, this.data.edges, this.data.shares);
  }

  positionAt(share) {
    return interpolate(share, this.data.shares, this.data.edges);
  }

  positionUnder(event) {
    const { left, width } = this.bar.getBoundingClientRect();
    return this.positionAt((event.clientX - left) / width);
  }

  show(playback, caption) {
    const { position } = playback;
    const section = playback.sectionAt(position);
    for (const [i, chapter] of this.chapters.entries()) {
      chapter.classList.toggle("current", this.data.sections[i] === section);
    }
    document.getElementById("marker").style.left = `${100 * this.shareAt(position)}%`;
    document.getElementById("purpose").textContent = section.purpose;
    this.bar.ariaValueNow = Math.max(Math.ceil(position), 0);
    this.bar.ariaValueText = caption;
    const errors = this.data.runs.flatMap((_, run) => {
      const error = playback.errorOf(run);
      const style = `color: ${this.data.style.RUNS[run]}`;
      return error === null ? [] : [element("b", { style }, ` ● ${error.toFixed(1)}%`)];
    });
    const name = errors.length
      ? "Curve: pixels differ from their mean colour by"
      : "Curve: colour error during the search";
    document.getElementById("errors").replaceChildren(name, ...errors);
  }
}
