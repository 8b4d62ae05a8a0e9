// One image or volume of a run. Nothing is decided here: it redoes and undoes what was logged.

export class History {
  constructor(data) {
    Object.assign(this, data);
    this.planeSize = this.shape[1] * this.shape[2];
    this.size = this.shape[0] * this.planeSize;
    if (!this.search) return;
    // A seed is a row of slice, row, column and features. Stored arrays may be shared by runs.
    this.columns = this.search.scales.length;
    this.labels = this.search.labels.slice();
    this.sums = this.search.sums.slice();
    this.counts = this.search.counts.slice();
    this.givers = new Int32Array(this.search.pixels.length);
    this.moves = 0;
    this.latestBefore = { entry: -1 };
  }

  position(pixel) {
    const inPlane = pixel % this.planeSize;
    const column = inPlane % this.shape[2];
    return [(pixel - inPlane) / this.planeSize, (inPlane - column) / this.shape[2], column];
  }

  pixel([slice, row, column]) {
    return slice * this.planeSize + row * this.shape[2] + column;
  }

  contains(position) {
    return position.every((index, axis) => index >= 0 && index < this.shape[axis]);
  }

  /** Return the first and the last corner of the box that a pass scans. */
  box(scan) {
    const corners = [...this.search.boxes.subarray(6 * scan, 6 * scan + 6)];
    return [corners.slice(0, 3), corners.slice(3)];
  }

  isBackward(scan) {
    return this.search.backAndForth && scan % 2 === 1;
  }

  /** Return a pixel in the form of a seed. */
  point(pixel) {
    const channels = this.columns - 3;
    const features = this.search.features.subarray(pixel * channels, (pixel + 1) * channels);
    return [...this.position(pixel), ...features];
  }

  transfer(pixel, to) {
    const { columns, sums, labels } = this;
    const from = labels[pixel];
    const position = this.position(pixel);
    const first = pixel * (columns - 3) - 3;
    for (let c = 0; c < columns; c++) {
      const value = c < 3 ? position[c] : this.search.features[first + c];
      sums[from * columns + c] -= value;
      sums[to * columns + c] += value;
    }
    this.counts[from]--;
    this.counts[to]++;
    labels[pixel] = to;
    return from;
  }

  /** Bring `labels` to what they were after so many moves. */
  seek(moves) {
    const { pixels, takers } = this.search;
    for (let i = this.moves; i < moves; i++) this.givers[i] = this.transfer(pixels[i], takers[i]);
    for (let i = this.moves - 1; i >= moves; i--) this.transfer(pixels[i], this.givers[i]);
    this.moves = moves;
  }

  /** Return a row for each label, as the search saw it at the latest `seek`. */
  seeds(passesDone) {
    const { fixedSeeds, count } = this.search;
    if (fixedSeeds.length) return fixedSeeds[Math.floor(passesDone / (2 * count))];
    return this.sums.map((sum, i) => sum / this.counts[Math.floor(i / this.columns)]);
  }

  /** Map each region of a merging to its label, once `count` are left. */
  cut({ absorbedAt, absorbedBy }, count) {
    const labels = new Int32Array(absorbedBy.length);
    const merges = labels.length - 1 - count;
    let next = 0;
    for (let region = 0; region < labels.length; region++) {
      labels[region] = absorbedAt[region] < merges ? labels[absorbedBy[region]] : next++;
    }
    return labels;
  }

  /** Return the labels with which an entry of `cleanUp` began. They must not be changed. */
  labelsBefore(entry) {
    if (this.latestBefore.entry === entry) return this.latestBefore.labels;
    const previous = this.cleanUp[entry - 1];
    let labels;
    if (!previous) {
      this.seek(this.search.pixels.length);
      labels = this.labels.slice();
    } else if (previous.regions) {
      const cut = this.cut(previous, previous.absorbedBy.length - 1 - previous.merges);
      labels = relabel(previous.regions, cut);
    } else {
      labels = this.labelsBefore(entry - 1).slice();
      for (const [i, pixel] of previous.pixels.entries()) labels[pixel] = previous.labels[i];
    }
    this.latestBefore = { entry, labels };
    return labels;
  }

  /** Return red, green, blue and the number of pixels for each label. */
  meanColours(labels) {
    let most = 0;
    for (let i = 0; i < labels.length; i++) most = Math.max(most, labels[i]);
    const means = new Float64Array(4 * (most + 1));
    for (let i = 0; i < labels.length; i++) {
      const row = 4 * labels[i];
      for (let c = 0; c < 3; c++) means[row + c] += this.picture[3 * i + c];
      means[row + 3]++;
    }
    return means.map((sum, i) => (i % 4 === 3 ? sum : sum / means[i | 3]));
  }
}

export function relabel(regions, table) {
  const labels = new Int32Array(regions.length);
  for (let i = 0; i < regions.length; i++) labels[i] = table[regions[i]];
  return labels;
}
