// Scales, axes and paths for the charts.

const modelColour = (m) => `color: var(--model-${m % 8})`;
const modelKey = (m) => html("i", { class: "key round", style: modelColour(m) });
const modelName = (row) => [modelKey(row.m), models[row.m]];

function scale([from, to], [start, end]) {
  return (value) => start + ((value - from) / (to - from || 1)) * (end - start);
}

function extent(values) {
  const known = values.filter(Number.isFinite);
  return known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
}

/** About `wanted` round values that enclose the range, with their labels. */
function ticks([low, high], wanted) {
  const size = high - low || Math.abs(high) || 1;
  const power = 10 ** Math.floor(Math.log10(size / wanted));
  const step = power * [1, 2, 5, 10].find((factor) => size / (factor * power) <= wanted + 1);
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  return Array.from({ length: last - first + 1 }, (_, i) => {
    const value = (first + i) * step;
    return [value, fixed(value, -Math.floor(Math.log10(step) + 1e-9))];
  });
}

const label = (x, y, text, attributes = {}) => svg("text", { x, y, ...attributes }, text);
const rule = (x1, y1, x2, y2, kind = "rule") => svg("line", { x1, y1, x2, y2, class: kind });
const centred = { "text-anchor": "middle" };

/** An empty chart as wide as the element `id`, with its grid and vertical axis. */
function frame(id, { height, xRange, yTicks, title, description, bottom = 24, left = 0 }) {
  const width = Math.max($(id).clientWidth, 240);
  left = Math.max(left, ...yTicks.map(([, text]) => 14 + 7 * text.length));
  const box = { left, right: width - 8, top: 28, bottom: height - bottom };
  const x = scale(xRange, [box.left, box.right]);
  const y = scale([yTicks[0][0], yTicks.at(-1)[0]], [box.bottom, box.top]);
  const root = svg(
    "svg",
    { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description },
    label(0, 13, title),
    yTicks.map(([value, text]) => [
      rule(box.left, y(value), box.right, y(value)),
      label(box.left - 8, y(value) + 4, text, { "text-anchor": "end" }),
    ]),
  );
  return { box, x, y, root, add: (...children) => root.append(...present(children)) };
}

/** The stretches of points in which every coordinate is known. */
function stretches(points) {
  const runs = [[]];
  for (const point of points) {
    if (point.every(Number.isFinite)) runs.at(-1).push(point);
    else runs.push([]);
  }
  return runs.filter((run) => run.length);
}

const through = (points) => points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L");

/** Points are [x, y]. The final "h0" turns a lone point into a dot. */
function line(points, kind, style) {
  const d = stretches(points)
    .map((run) => `M${through(run)}h0`)
    .join("");
  return d && svg("path", { d, class: `line ${kind}`, style });
}

/** Points are [x, lower, upper]. */
function band(points, kind) {
  const outline = (run) => [...run, ...run.map(([x, , upper]) => [x, upper]).reverse()];
  const d = stretches(points)
    .map((run) => `M${through(outline(run))}Z`)
    .join("");
  return d && svg("path", { d, class: `band ${kind}` });
}
