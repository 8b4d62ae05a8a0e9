// Unpacks the arrays that page_data.py stored, and looks things up in sorted ones.

const ARRAY_TYPES = { u8: Uint8Array, i16: Int16Array, i32: Int32Array };

async function inflate(bytes) {
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackArray(packed, { start, bytes, length, lag, type }) {
  const raw = await inflate(packed.subarray(start, start + bytes));
  if (type === "f64") return new Float64Array(raw.buffer);
  const values = new ARRAY_TYPES[type](length);
  const width = raw.length / length;
  for (let i = 0; i < length; i++) {
    let folded = 0;
    for (let byte = 0; byte < width; byte++) folded |= raw[byte * length + i] << (8 * byte);
    values[i] = ((folded >>> 1) ^ -(folded & 1)) + (i < lag ? 0 : values[i - lag]);
  }
  return values;
}

/** Parse the page's tables, with a typed array wherever one was stored. */
export async function unpack(json, base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const arrays = await Promise.all(JSON.parse(json).arrays.map((e) => unpackArray(packed, e)));
  return JSON.parse(json, (_, value) => (value?.array === undefined ? value : arrays[value.array]));
}

/** Return the first index in a range that passes a test, which all later ones must pass too. */
export function firstWhere(start, stop, test) {
  let [low, high] = [start, stop];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** Read a value off the line through points with increasing `xs`. */
export function interpolate(x, xs, ys) {
  const i = firstWhere(0, xs.length, (index) => xs[index] > x);
  if (i === 0 || i === xs.length) return ys[Math.max(i - 1, 0)];
  return ys[i - 1] + ((x - xs[i - 1]) / (xs[i] - xs[i - 1])) * (ys[i] - ys[i - 1]);
}
