// Measures one pixel against the seeds around it, for the loupe. It never changes a label.

function weigh(history, seeds, position) {
  const { neighbours, scales } = history.search;
  const around = neighbours.map((step) => step.map((by, axis) => position[axis] + by));
  const places = [position, ...around].filter((place) => history.contains(place));
  const labels = new Set(places.map((place) => history.labels[history.pixel(place)]));
  labels.delete(0);
  const point = history.point(history.pixel(position));
  return [...labels].map((label, index) => {
    const gaps = point.map((value, c) => (seeds[label * point.length + c] - value) * scales[c]);
    const [spatial, colour] = [Math.hypot(...gaps.slice(0, 3)), Math.hypot(...gaps.slice(3))];
    return { label, colour, spatial, distance: Math.hypot(colour, spatial), wasOwn: index === 0 };
  });
}

/** Explain the pixel at a position, or else the move that the scene's cursor is on. */
export function decide(scene, pointed, verdicts) {
  const { history, sweep } = scene;
  const isLogged = scene.onMove && (!pointed || String(pointed) === String(sweep.cursor));
  const position = isLogged ? sweep.cursor : pointed;
  if (!position || !scene.seeds || !scene.labels[history.pixel(position)]) return null;
  let candidates;
  let winner;
  let outcome;
  if (isLogged) {
    history.seek(scene.moves - 1);
    candidates = weigh(history, history.seeds(Math.ceil(scene.time) - 1), position);
    history.seek(scene.moves);
    [winner, outcome] = [history.search.takers[scene.moves - 1], "moved"];
  } else {
    candidates = weigh(history, scene.seeds, position);
    const nearest = candidates.reduce((a, b) => (b.distance < a.distance ? b : a));
    const gain = candidates[0].distance ** 2 - nearest.distance ** 2;
    if (candidates.length === 1) outcome = "inside";
    else if (nearest.wasOwn) outcome = "would stay";
    else if (gain <= history.search.inertia) outcome = "held";
    else outcome = history.counts[candidates[0].label] > 1 ? "would move" : "last";
    winner = (outcome === "would move" ? nearest : candidates[0]).label;
  }
  for (const seed of candidates) seed.wins = seed.label === winner;
  const { names } = history.search;
  const verdict = verdicts[outcome]
    .replace("{own}", names[candidates[0].label])
    .replace("{winner}", names[winner]);
  return { position, candidates, verdict };
}
