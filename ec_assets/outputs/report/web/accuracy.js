// Models and levels compared, and calibration.

const COVERAGE_TOLERANCE = 0.05;
const FEW_DAYS = 28;
const UNSCORED = "No day of this node has been scored yet.";
const METHODS = new Map([
  ["direct", "Direct uses the node's own load."],
  ["reconciled", "Reconciled draws on all levels and adds up."],
  ["copula", "Copula links the parts' errors as they were linked in the past."],
  ["independent", "Independent takes them as unrelated."],
]);

const skillOf = (score) => (score.qr_loss > 0 ? 1 - score.loss / score.qr_loss : NaN);
const isBenchmark = (score) => models[score.m] === "qr" && (score.method ?? "direct") === "direct";

function skillCell(score) {
  const skill = skillOf(score);
  if (isBenchmark(score) || Number.isNaN(skill)) return NOTHING;
  if (Math.abs(skill) < 0.005) return "same";
  return span(
    skill > 0 ? "good" : "danger",
    `${percent(Math.abs(skill))} ${skill > 0 ? "better" : "worse"}`,
  );
}

function coverageCell(share, promised) {
  return span(Math.abs(share - promised) > COVERAGE_TOLERANCE ? "caution" : null, percent(share));
}

/** The columns that every table of scores has. `peers` gives the rows that a row competes with. */
function scoreColumns(peers, bars = true) {
  const loss = (score) => {
    const [best, worst] = extent(peers(score).map(({ ql }) => ql));
    const bar = html("i", { style: `width: ${(100 * score.ql) / (worst || 1)}%` });
    const winner = score.ql === best && best < worst;
    return span(winner ? "meter best" : "meter", number(score.ql, best || worst), span(null, bar));
  };
  return [
    [`Loss, ${unit}`, bars ? loss : (score) => number(score.ql)],
    models.includes("qr") && ["Against qr", skillCell],
    ["In 90% interval", (score) => coverageCell(score.picp_90, 0.9)],
  ].filter(Boolean);
}

function accuracyInWords({ n, m }) {
  if (!scores.length) {
    return [
      "A day is scored once its readings arrive. To see how past days would have been forecast, run ",
      html("code", {}, "ec-assets backtest --from DAY --to DAY"),
      ".",
    ];
  }
  const score = directScores(n).find((row) => row.m === m);
  if (!score) return `No forecast of ${nodes[n].name} by ${models[m]} has been scored yet.`;
  const skill = isBenchmark(score) ? NaN : skillOf(score);
  const comparison = `, ${percent(Math.abs(skill))} ${skill > 0 ? "less" : "more"} than the benchmark`;
  return [
    `Over ${count(score.days, "day")}, ${models[m]} had a loss of ${number(score.ql)} ${unit} for ${nodes[n].name}`,
    Number.isFinite(skill) && comparison,
    ". ",
    scoresOf(n).some(({ observed }) => observed) &&
      span(
        "caution",
        "These scores use a preview's or observed weather, which flatters them: in operation there is only the forecast at the cutoff.",
      ),
  ];
}

function showModels({ n }) {
  const rows = directScores(n);
  const columns = [["Model", modelName], ...scoreColumns(() => rows), ["Days", (row) => row.days]];
  fill("models", rows.length ? table(columns, rows) : empty(UNSCORED));
}

/** A line for each model. `column` is the place of the value in a period. */
function showTrend(id, rows, column, name, yTicks, promised) {
  const starts = [...new Set(rows.flatMap(({ periods }) => periods.map(([day]) => day)))];
  const [{ length }] = rows;
  const [first, last] = extent(starts);
  const title = `${name}, by ${{ 1: "day", 7: "week" }[length] ?? `${length / 7} weeks`}`;
  const xRange = [first - length / 2, last + length / 2];
  const { box, x, y, root, add } = frame(id, { height: 230, xRange, yTicks, title, description: title });
  let free = -Infinity;
  for (const day of starts.sort((a, b) => a - b)) {
    if (x(day) < free || x(day) > box.right - 18) continue;
    const text = last - first > 366 ? isoDate(day).slice(0, 7) : dayAndMonth(isoDate(day));
    add(label(x(day), box.bottom + 17, text, centred));
    free = x(day) + 64;
  }
  add(promised && rule(box.left, y(promised), box.right, y(promised), "guide"));
  for (const { m, periods } of rows.toReversed()) {
    const points = periods.map((period) => [x(period[0]), y(period[column] ?? NaN)]);
    add(line(points, "", modelColour(m)));
  }
  fill(id, root, html("div", { class: "legend" }, rows.map((row) => span(null, modelName(row)))));
}

function showTrends({ n }) {
  const rows = trendsOf(n);
  $("trends").hidden = !rows.some(({ periods }) => periods.length > 1);
  if ($("trends").hidden) return;
  const axis = (column, ...also) =>
    ticks(extent([...also, ...rows.flatMap(({ periods }) => periods.map((p) => p[column]))]), 4);
  showTrend("daily-loss", rows, 1, `Loss in ${unit}`, axis(1, 0));
  const shares = axis(2, 0.8, 1).map(([share]) => [share, percent(share)]);
  showTrend("daily-coverage", rows, 2, "Readings in the 90% interval", shares, 0.9);
}

let nodeScoresOf = null; // the model that is listed; another node keeps the list's page

function showNodeScores({ m }) {
  const rows = scores.filter((score) => score.m === m && score.method === "direct");
  $("node-scores-card").hidden = !data.backtest || rows.length < 2;
  if ($("node-scores-card").hidden || nodeScoresOf === m) return;
  nodeScoresOf = m;
  const name = ({ n }) =>
    html("button", { class: "link", click: () => change({ n }) }, html("bdi", {}, nodes[n].name));
  const columns = [["Node", name], ...scoreColumns((row) => [row], false), ["Days", (row) => row.days]];
  pagedList("node-scores", 8, (page) => table(columns, page))(rows);
}

function setUpBacktest() {
  const [first, last, inGrid] = data.backtest;
  fill("backtest-range", `Backtest, ${longDate(first)} to ${longDate(last)}`);
  fill(
    "backtest-notice",
    "These are not issued forecasts. Each day was forecast afterwards, from the readings up to its cutoff. ",
    nodes.length < inGrid &&
      `The page has ${fixed(nodes.length, 0)} of ${count(Number(inGrid), "node")}; the table backtest_scores has all that were scored.`,
  );
}

function methodName({ method, level }) {
  return { direct: "Direct", reconciled: "Reconciled" }[method] ?? `From ${level}, ${method}`;
}

function showLevels({ n, m }) {
  const order = [...METHODS.keys()];
  const rows = scoresOf(n)
    .filter((score) => score.m === m)
    .toSorted((a, b) => order.indexOf(a.method) - order.indexOf(b.method));
  $("levels-card").hidden = rows.length < 2;
  const columns = [["Method", methodName], ...scoreColumns(() => rows)];
  const meanings = [...new Set(rows.map(({ method }) => METHODS.get(method)))];
  fill(
    "levels",
    rows.length ? [table(columns, rows), footnote(meanings.join(" "))] : empty(UNSCORED),
  );
}

function pooled(rows) {
  const mean = (name) => sum(rows, (row) => row[name] * row.steps) / sum(rows, (row) => row.steps);
  const total = (name) => sum(rows, (row) => row[name] ?? 0);
  return {
    m: rows[0].m,
    level: nodes[rows[0].n].level,
    nodes: rows.length,
    ql: mean("ql"),
    picp_90: mean("picp_90"),
    loss: total("loss"),
    qr_loss: total("qr_loss"),
  };
}

function showGridScores() {
  const direct = scores.filter(({ method }) => method === "direct");
  const rows = [...groupBy(direct, ({ n, m }) => `${nodes[n].level} ${m}`).values()]
    .map(pooled)
    .toSorted((a, b) => b.level - a.level || a.m - b.m);
  $("grid-card").hidden = nodes.length === 1;
  const peers = (row) => rows.filter(({ level }) => level === row.level);
  const levelName = (row) =>
    row === peers(row)[0] && [
      `L${row.level}`,
      span("optional", ` · ${count(row.nodes, row.level > 1 ? "node" : "meter")}`),
    ];
  fill(
    "grid-scores",
    table([["Level", levelName], ["Model", modelName, "left"], ...scoreColumns(peers)], rows),
  );
}

function showReliability(rows, chosen) {
  const quarters = [0, 0.25, 0.5, 0.75, 1];
  const { box, x, y, root, add } = frame("reliability", {
    height: 280,
    bottom: 42,
    xRange: [0, 1],
    yTicks: quarters.map((share) => [share, percent(share)]),
    title: "Readings below the quantile",
    description: "Calibration: the share of readings below each quantile, for each model",
  });
  const anchor = (share) => ({ "text-anchor": share === 1 ? "end" : "middle" });
  add(
    quarters.map((share) => label(x(share), box.bottom + 17, percent(share), anchor(share))),
    label(x(0.5), box.bottom + 36, "Quantile", centred),
    rule(x(0), y(0), x(1), y(1), "guide"),
    rows.toReversed().map(({ m, shares }) => {
      const points = shares.map((share, i) => [
        x(data.calibrationPercents[i] / 100),
        y(share ?? NaN),
      ]);
      return line(points, "", `${modelColour(m)}; stroke-width: ${m === chosen ? 2.6 : 1.3}`);
    }),
  );
  fill("reliability", root);
}

function showCalibration({ n, m }) {
  const rows = directScores(n);
  if (!rows.length) {
    fill("reliability");
    return fill("coverage", empty(UNSCORED));
  }
  if (calibrationOf(n).length) showReliability(calibrationOf(n), m);
  else fill("reliability");
  const intervals = [80, 90, 98].map((promised) => [
    `In ${promised}% interval`,
    (row) => coverageCell(row[`picp_${promised}`], promised / 100),
  ]);
  const scoredDays = Math.max(...rows.map((row) => row.days));
  fill(
    "coverage",
    table([["Model", modelName], ...intervals], rows),
    footnote(
      `Amber is more than ${100 * COVERAGE_TOLERANCE} points off. `,
      scoredDays < FEW_DAYS && `Over only ${count(scoredDays, "day")}, chance alone can do that.`,
    ),
  );
}

function showAccuracy(view) {
  fill("accuracy-lead", accuracyInWords(view));
  $("accuracy-cards").hidden = !scores.length;
  showModels(view);
  showTrends(view);
  showNodeScores(view);
  showLevels(view);
  showCalibration(view);
}
