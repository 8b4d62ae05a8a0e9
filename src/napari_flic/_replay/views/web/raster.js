// Paints a slice with its tints and outlines, pixel by pixel of the canvas.
// The cost thus depends on the canvas and not on the image, and outlines stay thin at any zoom.

const OPAQUE = 0xff000000;
const BOLD_WIDTH = 3;

/** Return a colour as a canvas stores it: red in the lowest byte. */
function packed(colour) {
  const value = Number.parseInt(colour.slice(1), 16);
  return (value >> 16) | (value & 0xff00) | ((value & 0xff) << 16);
}

/** Mix in `share` 256ths of another packed colour. Red and blue go in one multiplication. */
function mixed(colour, other, share) {
  const redBlue = (colour & 0xff00ff) * (256 - share) + (other & 0xff00ff) * share;
  const green = (colour & 0xff00) * (256 - share) + (other & 0xff00) * share;
  return ((redBlue >>> 8) & 0xff00ff) | ((green >>> 8) & 0xff00);
}

/** Return the index in the image under each pixel of the canvas, with a margin; -1 is outside. */
function indicesAlong(count, length, coordinateAt) {
  return Int32Array.from({ length: count + 2 }, (_, i) => {
    const index = Math.round(coordinateAt(i - 0.5));
    return index >= 0 && index < length ? index : -1;
  });
}

/** Return a function from a pixel and its label to its colour under the tints. */
function shader(scene, slice, { colours, fill, style }) {
  const { history, superpixel } = scene;
  const { picture, planeSize } = history;
  const means = fill ? history.meanColours(scene.labels) : null;
  const first = slice * planeSize;
  const changed = new Uint8Array(planeSize);
  for (const pixel of scene.changed) {
    if (pixel >= first && pixel < first + planeSize) changed[pixel - first] = 1;
  }
  const tints = new Int32Array(Math.max(0, ...colours.keys()) + 1).fill(-1);
  for (const [label, colour] of colours) tints[label] = packed(colour);
  const opacities = [style.OWN_OPACITY, style.NEIGHBOUR_OPACITY, style.MOVED_OPACITY];
  const [own, neighbour, moved] = opacities.map((opacity) => Math.round(256 * opacity));
  const joined = packed(style.CHANGED);
  return (pixel, label) => {
    const colour = means
      ? means[4 * label] | (means[4 * label + 1] << 8) | (means[4 * label + 2] << 16)
      : picture[3 * pixel] | (picture[3 * pixel + 1] << 8) | (picture[3 * pixel + 2] << 16);
    const isChanged = changed[pixel - first];
    if (isChanged && !superpixel) return mixed(colour, joined, moved);
    if (label >= tints.length || tints[label] < 0) return colour;
    if (isChanged) return mixed(colour, tints[label], moved);
    return mixed(colour, tints[label], label === superpixel ? own : neighbour);
  };
}

/** Fill an ImageData. `strength` is that of the outlines, and the label `bold` gets a bold one. */
export function paintSlice(image, scene, slice, camera, look) {
  const { width, height } = image;
  const { labels, history } = scene;
  const ratio = camera.width / width;
  const columns = indicesAlong(width, history.shape[2], (x) => camera.columnAt(x * ratio));
  const rows = indicesAlong(height, history.shape[1], (y) => camera.rowAt(y * ratio));
  const starts = rows.map((row) => (row < 0 ? -1 : history.pixel([slice, row, 0])));
  const out = new Int32Array(image.data.buffer);
  const [shade, paper] = [shader(scene, slice, look), packed(look.style.PAPER) | OPAQUE];
  const [light, dark] = [0.85, 0.62].map((share) => Math.round(256 * share * look.strength));
  const bold = look.bold || -1;
  const isOther = (x, y) =>
    columns[x + 1] >= 0 && starts[y + 1] >= 0 && labels[starts[y + 1] + columns[x + 1]] !== bold;
  const reach = Math.round(Math.min(BOLD_WIDTH, 1 + camera.zoom / 2) / ratio);
  const isNearOutline = (x, y) =>
    isOther(x - reach, y) ||
    isOther(x + reach, y) ||
    isOther(x, y - reach) ||
    isOther(x, y + reach);
  for (let y = 0; y < height; y++) {
    const start = starts[y + 1];
    if (start < 0) {
      out.fill(paper, y * width, (y + 1) * width);
      continue;
    }
    const above = starts[y] < 0 ? start : starts[y];
    const below = starts[y + 2] < 0 ? start : starts[y + 2];
    let colour = 0;
    for (let x = 0; x < width; x++) {
      const column = columns[x + 1];
      if (column < 0) {
        out[y * width + x] = paper;
        continue;
      }
      const label = labels[start + column];
      if (x === 0 || column !== columns[x]) colour = shade(start + column, label);
      const left = columns[x] < 0 ? label : labels[start + columns[x]];
      const right = columns[x + 2] < 0 ? label : labels[start + columns[x + 2]];
      const up = labels[above + column];
      const down = labels[below + column];
      let shown = colour;
      if (right !== label || down !== label || left !== label || up !== label) {
        if (label === bold) shown = 0xffffff;
        else if (left === bold || right === bold || up === bold || down === bold) shown = 0;
        else if (right !== label || down !== label) shown = mixed(colour, 0xffffff, light);
        else shown = mixed(colour, 0, dark);
      }
      if (label === bold && isNearOutline(x, y)) shown = 0xffffff;
      out[y * width + x] = shown | OPAQUE;
    }
  }
}
