// Why the chosen forecast differs from a usual day. Its words and tables come ready-made.

const explanationsOf = byNode(data.explanations ?? []);

/** The calendar and recent load keep their colours, whatever the weather variables. */
function partColour(index, parts) {
  return modelColour(index === 1 ? 3 : index === parts - 1 ? 5 : [1, 2, 7, 4, 6, 0][(index - 2) % 6]);
}

function partsChart(id, steps, series, height, title, draw) {
  const yTicks = ticks(extent(series.flat()), 4);
  const xRange = [-0.5, steps.length - 0.5];
  const chart = frame(id, { height, xRange, yTicks, title, description: title, left: 52 });
  const isTick = ({ time }) => time.slice(3, 5) === "00" && time.slice(0, 2) % 6 === 0;
  const hour = (step, i) => label(chart.x(i), height - 7, step.time.slice(0, 5), centred);
  chart.add(steps.map((step, i) => isTick(step) && hour(step, i)), draw(chart));
  return chart.root;
}

/** The usual day and the forecast, and below them the parts that lead from one to the other. */
function showParts(why, day) {
  const steps = day.times.map((time) => ({ time }));
  const values = unpacked.get(day).subarray(why.start);
  const parts = why.names.map((_, part) =>
    steps.map((_, i) => values[part * steps.length + i] * 10 ** why.exponent),
  );
  const forecast = steps.map((_, i) => sum(parts, (part) => part[i]));
  const [above, below] = [steps.map(() => 0), steps.map(() => 0)];
  const bars = parts.slice(1).map((part) =>
    part.map((value, i) => {
      const side = value < 0 ? below : above;
      return [side[i], (side[i] += value)];
    }),
  );
  const colour = (index) => partColour(index + 1, parts.length);
  const curve = ({ x, y }, series, kind) => line(series.map((value, i) => [x(i), y(value)]), kind);
  const stack = ({ x, y }) =>
    bars.map((bar, index) => {
      const outline = ([from, to], i) => `M${x(i - 0.5)},${y(from)}H${x(i + 0.5)}V${y(to)}H${x(i - 0.5)}Z`;
      const name = svg("title", {}, why.names[index + 1]);
      return svg("path", { d: bar.map(outline).join(""), class: "band part", style: colour(index) }, name);
    });
  const key = (kind, text, style) => span(null, html("i", { class: `key ${kind}`, style }), text);
  const legend = (...keys) => html("div", { class: "legend" }, keys);
  const difference = forecast.map((value, i) => value - parts[0][i]);
  fill(
    "parts",
    partsChart("parts", steps, [parts[0], forecast], 200, `Load, ${unit}`, (chart) => [
      curve(chart, parts[0], "usual"),
      curve(chart, forecast, "median"),
    ]),
    legend(key("usual", why.names[0]), key("median", "Mean forecast")),
    partsChart("parts", steps, [above, below], 240, `Difference from usual, ${unit}`, (chart) => [
      stack(chart),
      curve(chart, difference, "measured"),
    ]),
    legend(why.names.slice(1).map((name, index) => key("part", name, colour(index))), key("measured", "Together")),
  );
}

function showExplanation({ n, m, day }) {
  const why = explanationsOf(n).find((one) => one.date === day.date && one.m === m);
  fill("why-day", `${nodes[n].name}, ${longDate(day.date)}`);
  $("why-card").hidden = !why;
  if (!why) {
    const missing = `${models[m]} has no explanation of this forecast. ${data.unexplained}`;
    return fill("why", isCharted(day, n) ? missing : howToSee(n));
  }
  fill("why", why.sentence);
  showParts(why, day);
  fill(
    "why-tables",
    why.tables.map(([title, columns, rows]) =>
      html("div", {}, html("h3", {}, title), table(columns.map((name, i) => [name, (row) => row[i]]), rows)),
    ),
  );
}
