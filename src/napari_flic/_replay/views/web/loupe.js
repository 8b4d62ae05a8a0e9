// The loupe: a deciding pixel among its neighbours, and a bar for each candidate.

import { coloursOf, drawBadge, drawStrokes, rectangle } from "./marks.js";
import { element } from "./view.js";

const CELLS = 5;
const MIDDLE = 2;
const CELL = 44;

function drawNeighbourhood(canvas, { history, labels }, decision, colours, style) {
  const [slice, row, column] = decision.position;
  canvas.width = canvas.height = 2 * CELLS * CELL;
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  const placeOf = (y, x) => [slice, row + y - MIDDLE, column + x - MIDDLE];
  const labelAt = (y, x) => {
    if (y === MIDDLE && x === MIDDLE) return decision.candidates[0].label; // As when it chose.
    return history.contains(placeOf(y, x)) ? labels[history.pixel(placeOf(y, x))] : 0;
  };
  const borders = [];
  for (let y = 0; y < CELLS; y++) {
    for (let x = 0; x < CELLS; x++) {
      const corners = rectangle(x * CELL, y * CELL, (x + 1) * CELL, (y + 1) * CELL);
      if (x + 1 < CELLS && labelAt(y, x) !== labelAt(y, x + 1)) borders.push(corners.slice(1, 3));
      if (y + 1 < CELLS && labelAt(y, x) !== labelAt(y + 1, x)) borders.push(corners.slice(2, 4));
      if (!history.contains(placeOf(y, x))) continue;
      const first = 3 * history.pixel(placeOf(y, x));
      pen.fillStyle = `rgb(${history.picture.subarray(first, first + 3).join(" ")})`;
      pen.fillRect(x * CELL + 0.5, y * CELL + 0.5, CELL - 1, CELL - 1);
    }
  }
  const [near, far] = [MIDDLE * CELL + 4, (MIDDLE + 1) * CELL - 4];
  drawStrokes(pen, [{ lines: borders, colour: style.OWN, width: 3 }]);
  drawStrokes(pen, [{ lines: [rectangle(near, near, far, far)], colour: style.TRAIL, width: 3 }]);
  for (const [depth, down, across] of history.search.neighbours) {
    const label = depth === 0 && labelAt(MIDDLE + down, MIDDLE + across);
    if (!label) continue;
    const text = String(history.search.names[label]);
    const centre = [across, down].map((step) => (MIDDLE + step + 0.5) * CELL);
    const size = CELL * Math.min(0.36, 1.1 / (text.length + 0.6));
    drawBadge(pen, centre, text, colours.get(label), size);
  }
}

/** Split a bar into the distance in colour, and what the distance in space adds to it. */
function barRow(seed, name, colour, longest) {
  const scale = longest ? 100 / longest : 0;
  const parts = [seed.colour, seed.distance - seed.colour];
  const part = (size) => element("i", { style: `width: ${size * scale}%; background: ${colour}` });
  const note = [seed.wasOwn && "own", seed.wins && "wins"].filter(Boolean).join(", ");
  const cells = [
    [element("span", { className: "badge", style: `background: ${colour}` }, name)],
    [
      element("div", { className: "bar" }, ...parts.map(part)),
      element("small", {}, `colour ${parts[0].toFixed(1)}, space ${seed.spatial.toFixed(1)}`),
    ],
    [seed.distance.toFixed(2), element("small", {}, note)],
  ];
  const className = seed.wins ? "wins" : "";
  return element("tr", { className }, ...cells.map((cell) => element("td", {}, ...cell)));
}

/** Explain the marks that one kind of chapter has. */
export function showKey(kind, style) {
  const key = document.getElementById("key");
  if (key.dataset.kind === kind) return;
  key.dataset.kind = kind;
  const entries = style.LEGENDS[kind].map(([symbol, meaning, colours]) => {
    const signs = colours.map((colour) => element("span", { style: `color: ${colour}` }, symbol));
    return element("li", {}, element("b", {}, ...signs), meaning);
  });
  document.getElementById("legend").replaceChildren(...entries);
  for (const note of key.querySelectorAll(".search")) {
    note.hidden = !["start", "search", "seeds"].includes(kind);
  }
}

/** Show a decision, or the legend if there is none. */
export function showLoupe(scene, decision, style) {
  const loupe = document.getElementById("loupe");
  loupe.hidden = !decision;
  document.getElementById("key").hidden = Boolean(decision);
  if (!decision) return;
  const colours = coloursOf(scene, decision, style);
  drawNeighbourhood(loupe.querySelector("canvas"), scene, decision, colours, style);
  document.getElementById("verdict").textContent = decision.verdict;
  const seeds = [...decision.candidates].sort((a, b) => b.wins - a.wins || a.distance - b.distance);
  const { names } = scene.history.search;
  const longest = Math.max(...seeds.map((seed) => seed.distance));
  const rows = seeds.map((s) => barRow(s, names[s.label], colours.get(s.label), longest));
  document.getElementById("bars").replaceChildren(...rows);
}
