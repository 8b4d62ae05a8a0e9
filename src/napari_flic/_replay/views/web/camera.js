// Which part of the image is on show. Both runs of a comparison share one camera.

import { clamp } from "./arrays.js";

const EASING_SECONDS = 0.16;

export class Camera {
  /** `zoom` is the width of an image pixel on the canvas. */
  constructor({ shape, aspect }) {
    Object.assign(this, { rows: shape[1], columns: shape[2], aspect, width: 1, height: 1 });
    Object.assign(this, this.whole());
  }

  framing(row, column, rows, columns) {
    const zoom = Math.min(this.width / columns, this.height / (rows * this.aspect));
    return { row, column, zoom };
  }

  whole() {
    return this.framing((this.rows - 1) / 2, (this.columns - 1) / 2, this.rows, this.columns);
  }

  /** Frame a box, in a view `room` times as large. */
  around([first, last], room) {
    const middle = (axis) => (first[axis] + last[axis]) / 2;
    const side = (axis) => room * (last[axis] - first[axis] + 3);
    const close = this.framing(middle(1), middle(2), side(1), side(2));
    return close.zoom > this.whole().zoom ? close : this.whole();
  }

  /** Glide towards a framing, and say whether there is still a way to go. */
  approach(target, seconds) {
    const share = 1 - Math.exp(-seconds / EASING_SECONDS);
    const [rows, columns] = [target.row - this.row, target.column - this.column];
    const ratio = target.zoom / this.zoom;
    if (Math.hypot(rows, columns) * this.zoom < 1 && Math.abs(ratio - 1) < 0.004) {
      Object.assign(this, target);
      return false;
    }
    this.row += share * rows;
    this.column += share * columns;
    this.zoom = 1 / ((1 - share) / this.zoom + share / target.zoom);
    return true;
  }

  project(row, column) {
    const x = (column - this.column) * this.zoom + this.width / 2;
    return [x, (row - this.row) * this.zoom * this.aspect + this.height / 2];
  }

  rowAt(y) {
    return this.row + (y - this.height / 2) / (this.zoom * this.aspect);
  }

  columnAt(x) {
    return this.column + (x - this.width / 2) / this.zoom;
  }

  pan(across, down) {
    this.column = clamp(this.column - across / this.zoom, 0, this.columns - 1);
    this.row = clamp(this.row - down / (this.zoom * this.aspect), 0, this.rows - 1);
  }

  /** Zoom while one point of the canvas stays where it is. */
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const [row, column, least] = [this.rowAt(y), this.columnAt(x), this.whole().zoom];
    this.zoom = clamp(this.zoom * factor, least / 2, Math.max(80, least));
    const moved = this.project(row, column);
    this.pan(x - moved[0], y - moved[1]);
  }
}
