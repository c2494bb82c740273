// The fan chart of one node, with its readings and limits.

const BANDS = [
  [98, 1, 99],
  [90, 5, 95],
  [50, 25, 75],
]; // the interval, and its two quantiles
const FLAG_WORDS = {
  stuck: "stuck",
  zero: "outage",
  spike: "spike",
  estimated: "estimated",
  excluded: "excluded",
  converted: "converted",
};
const TRUSTED = ["ok", "estimated", "converted"];

const trusted = (step) => (TRUSTED.includes(step.flag) ? step.reading : NaN);
const suspect = (step) => Number.isFinite(step.reading) && Number.isNaN(trusted(step));
const across = (steps, x, ...ys) => steps.map((step, i) => [x(i), ...ys.map((y) => y(step))]);

function fanBand(steps, x, y, [interval, lower, upper]) {
  const points = across(
    steps,
    x,
    (step) => y(step.q[lower]),
    (step) => y(step.q[upper]),
  );
  return band(points, `band-${interval}`);
}

/** A limit far from the load would flatten the curves, so it is named instead of drawn. */
function loadRange(steps, bands) {
  const [, lower, upper] = bands[0];
  const [low, high] = extent(
    steps.flatMap((step) => [step.q[lower], step.q[upper], step.update?.[5], step.update?.[95], trusted(step)]),
  );
  const near = (limit) => limit > 2 * low - high && limit < 2 * high - low;
  const limits = steps.flatMap((step) => [step.importLimit, step.exportLimit]).filter(near);
  return extent([low, high, ...limits]);
}

function sparkline(steps) {
  const [width, height] = [76, 30];
  const range = loadRange(steps, [BANDS[1]]);
  const x = scale([0, steps.length - 1], [0, width]);
  const y = scale(range, [height - 2, 2]);
  return svg(
    "svg",
    { width, height, "aria-hidden": true },
    fanBand(steps, x, y, BANDS[1]),
    line(
      across(steps, x, (step) => y(step.q[50])),
      "median",
    ),
    ["importLimit", "exportLimit"].map((key) =>
      line(
        across(steps, x, (s) => y(s[key])),
        "limit",
      ),
    ),
  );
}

/** Steps are evenly spaced, so a repeated hour is drawn twice and a skipped one not at all. */
function timeAxis({ box, x }, steps) {
  const byDay = [
    ...groupBy(
      steps.map((step, i) => ({ ...step, i })),
      (step) => step.date,
    ).values(),
  ];
  const dayWidth = (box.right - box.left) / byDay.length;
  const everyHours = [3, 6, 12].find((hours) => (dayWidth * hours) / 24 > 48);
  const isTick = ({ time }) => time.slice(3, 5) === "00" && time.slice(0, 2) % everyHours === 0;
  return byDay.map((day, index) => {
    const [start, name] = [x(day[0].i), shortParts(day[0].date)];
    const text = dayWidth > 84 ? name.join(" ") : name[0];
    return [
      index > 0 && rule(start, box.top, start, box.bottom),
      day
        .filter(isTick)
        .map((step) => label(x(step.i), box.bottom + 17, step.time.slice(0, 5), centred)),
      label(start + dayWidth / 2, box.bottom + 35, text, {
        ...centred,
        class: index === byDay.length - 1 ? "strong" : null,
      }),
    ];
  });
}

function limitLines({ box, x, y }, steps) {
  const inside = (height) => (height >= box.top - 0.5 && height <= box.bottom + 0.5 ? height : NaN);
  return [
    ["importLimit", "Import"],
    ["exportLimit", "Export"],
  ].map(([key, name]) => {
    const limit = steps.at(-1)[key];
    const height = inside(y(limit));
    const text = `${name} limit ${exact(Math.abs(limit))} ${unit}`;
    return [
      line(
        across(steps, x, (step) => inside(y(step[key]))),
        "limit",
      ),
      Number.isFinite(height) && label(box.left + 6, height - 6, text, { class: "limit-label" }),
    ];
  });
}

function suspectDots({ box, x, y }, steps) {
  const clamped = (value) => Math.min(Math.max(y(value), box.top), box.bottom);
  return steps.map(
    (step, i) =>
      suspect(step) &&
      svg("circle", { cx: x(i), cy: clamped(step.reading), r: 2.5, class: "dot flagged" }),
  );
}

function stepSummary(step) {
  const load = (value) => fixed(value, step.decimals);
  const entry = (name, text) => html("div", {}, span("small", `${name} `), `${text} ${unit}`);
  const flag = step.flag in FLAG_WORDS ? ` (${FLAG_WORDS[step.flag]})` : "";
  return present([
    html("strong", {}, `${shortDate(step.date)}, ${step.time}`),
    Number.isFinite(step.reading) && entry(`Measured${flag}`, load(step.reading)),
    Number.isFinite(step.update?.[50]) && entry("Latest update", load(step.update[50])),
    Number.isFinite(step.q[50]) && [
      entry("Median", load(step.q[50])),
      BANDS.toReversed().map(([interval, lower, upper]) =>
        entry(`${interval}% interval`, `${load(step.q[lower])} to ${load(step.q[upper])}`),
      ),
    ],
  ]);
}

/** Lets the pointer and the arrow keys read out a step. */
function addReadout(id, chart, steps) {
  const { box, x, root } = chart;
  const cursor = rule(0, box.top, 0, box.bottom, "guide");
  const tip = html("div", { class: "tip", role: "status" });
  const element = $(id);
  let current = null;

  function point(index) {
    current = Math.min(Math.max(index, 0), steps.length - 1);
    cursor.setAttribute("transform", `translate(${x(current)})`);
    root.append(cursor);
    tip.replaceChildren(...stepSummary(steps[current]));
    const right = x(current) + 12;
    const left = right + tip.offsetWidth < box.right ? right : x(current) - 12 - tip.offsetWidth;
    tip.style.left = `${Math.max(left, 0)}px`;
  }

  function clear() {
    cursor.remove();
    tip.replaceChildren();
    tip.style.left = 0;
  }

  element.append(tip);
  element.onpointerdown = element.onpointermove = (event) => {
    const position = event.clientX - root.getBoundingClientRect().left;
    point(Math.round(scale([box.left, box.right], [0, steps.length - 1])(position)));
  };
  element.onpointerleave = (event) => event.pointerType === "mouse" && clear();
  element.onblur = clear;
  element.onkeydown = (event) => {
    const at = current ?? steps.findIndex((step) => step.date === steps.at(-1).date) - 1;
    const target = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: steps.length }[event.key];
    if (event.key === "Escape") clear();
    if (target === undefined) return;
    event.preventDefault();
    point(target);
  };
}

function drawFan(id, steps, description) {
  const chart = frame(id, {
    height: narrow() ? 290 : 352,
    bottom: 42,
    xRange: [0, steps.length - 1],
    yTicks: ticks(loadRange(steps, BANDS), 6),
    title: unit,
    description,
  });
  const { x, y } = chart;
  chart.add(
    timeAxis(chart, steps),
    BANDS.map((interval) => fanBand(steps, x, y, interval)),
    line(
      across(steps, x, (step) => y(step.q[50])),
      "median",
    ),
    [5, 50, 95].map((share) =>
      line(
        across(steps, x, (step) => y(step.update?.[share])),
        share === 50 ? "update" : "update edge",
      ),
    ),
    line(
      across(steps, x, (step) => y(trusted(step))),
      "measured",
    ),
    suspectDots(chart, steps),
    limitLines(chart, steps),
  );
  fill(id, chart.root);
  addReadout(id, chart, steps);

  const key = (kind, text) =>
    chart.root.querySelector(`.${kind}`) && span(null, html("i", { class: `key ${kind}` }), text);
  fill(
    `${id}-legend`,
    key("measured", "Measured"),
    key("median", "Median forecast"),
    BANDS.toReversed().map(([interval]) => key(`band-${interval}`, `${interval}% interval`)),
    week && key("update", `Update of ${week.issued.slice(11)}, with its 90% interval`),
    key("flagged", "Suspect reading"),
  );
}

function limitsInWords(note) {
  const limits = [
    ["import", note.import_limit],
    ["export", note.export_limit],
  ];
  return limits
    .filter(([, limit]) => limit != null)
    .map(([kind, limit]) => `the ${kind} limit of ${exact(limit)} ${unit}`)
    .join(" or ");
}

function dayFacts(day, note) {
  const issue = issues.find(({ date, m }) => date === day.date && m === note.m);
  const weather = {
    forecast: " with the weather forecast",
    observed: " with observed weather, which flatters the score",
    preview: " as a preview, with a weather forecast from after the cutoff",
    none: " without weather",
  };
  const sentences = [
    note.risk != null && `Chance of passing ${limitsInWords(note)}: ${chance(note.risk)}.`,
    note.ql != null &&
      `${percent(note.picp_90)} of the readings fell in the 90% interval; the loss was ${number(note.ql)} ${unit}.`,
    day.times[0].length > 5 && "The clocks change on this day.",
    `Made${data.backtest ? " in the backtest" : issue?.made ? ` on ${moment(issue.made)}` : ""}${weather[note.weather] ?? ""}.`,
  ];
  const marks = marksOf(note).map(([, meaning]) => meaning);
  return [
    html("p", {}, html("strong", {}, `${shortDate(day.date)}. `), present(sentences).join(" ")),
    marks.length > 0 && html("p", { class: "caution" }, marks.join(" ")),
  ];
}

const daysOf = (n) => days.filter((day) => day === latest || isCharted(day, n));

function howToSee(n) {
  const name = `'${nodes[n].name.replaceAll("'", "'\\''")}'`;
  const command = `ec-assets explain --node ${name} --day DAY -o node.html`;
  return ["For a day that this page leaves out, run ", html("code", {}, command), "."];
}

/** The chosen day, after as many of the days right before it as are wanted and stored. */
function daysShown({ n, day, spanDays }) {
  const earlier = (other) => dayNumber(day.date) - dayNumber(other.date);
  const upToDay = daysOf(n).filter((other) => earlier(other) >= 0);
  return upToDay.filter((other, i) => earlier(other) === upToDay.length - 1 - i).slice(-spanDays);
}

function showFamily(node) {
  const { children } = node;
  const parent = nodes[node.parent];
  const remainder = node.name === `${parent?.name}:unmetered`;
  const leaf = remainder ? "Losses and unmetered load" : "Meter";
  fill(
    "family",
    children ? `Level ${node.level}, the sum of ${count(children, "node")}` : leaf,
    parent && [" in ", nodeLink(parent)],
  );
}

function showForecast(view) {
  const { n, m, day } = view;
  const [note, available] = [noteOf(day.date, n, m), days.filter((one) => isCharted(one, n))];
  fill("forecast-title", nodes[n].name);
  showFamily(nodes[n]);
  const steps = daysShown(view).flatMap((shown) => stepsOf(shown, n, m));
  const description = `Forecast of ${nodes[n].name} by ${models[m]} for ${longDate(day.date)}`;
  $("fan").hidden = $("fan-legend").hidden = !steps.length;
  if (steps.length) drawFan("fan", withUpdate(steps, nodes[n].name), description);
  fill(
    "fan-facts",
    note
      ? dayFacts(day, note)
      : steps.length > 0 && html("p", {}, `No forecast of this node by ${models[m]} is kept for this day.`),
    available.length < data.storedDays &&
      html(
        "p",
        { id: "left-out" },
        `To keep this page small, it has ${available.length ? `this node's last ${available.length} of ${data.storedDays} days` : "no chart of this node"}. `,
        !data.backtest && howToSee(n),
      ),
  );
}
