// The latest day at a glance, by the main model.

const AT_RISK = data.atRisk;
const LIKELY = 0.5;

const latestNote = (node) => noteOf(latest.date, node.n, 0);
const riskOf = (node) => latestNote(node)?.risk ?? null;
const isAtRisk = (node) => riskOf(node) >= AT_RISK;
const isMarked = (node) => marksOf(latestNote(node)).length > 0;

function nodeLink(node) {
  return html("button", { class: "link", click: () => goTo(node) }, html("bdi", {}, node.name));
}

/** The nodes at risk, likeliest first, then the tree from the top down, marked nodes first. */
function ranked() {
  const urgency = (node) => (isAtRisk(node) ? riskOf(node) : 0);
  return nodes.toSorted((a, b) => urgency(b) - urgency(a) || b.level - a.level || a.rank - b.rank);
}

function dateline() {
  const ahead = dayNumber(latest.date) - dayNumber(data.today);
  const name = { 0: "Today", 1: "Tomorrow" }[ahead] ?? (data.focus === null ? "Latest forecast" : "Forecast");
  return `${name}, ${longDate(latest.date)}`;
}

function riskStory(atRisk) {
  const [worst] = atRisk;
  const [note, outlook] = [latestNote(worst), outlooks.get(worst.n)];
  const limits = {
    import_limit: outlook.p_over_import > 0 ? note.import_limit : null,
    export_limit: outlook.p_over_export > 0 ? note.export_limit : null,
  };
  return [
    atRisk.length > 1
      ? `${atRisk.length} nodes may pass their limits`
      : "One node may pass its limit",
    [
      "The chance that ",
      nodeLink(worst),
      ` passes ${limitsInWords(limits)} is ${chance(note.risk)}`,
      outlook.riskiest && `, most likely around ${outlook.riskiest.slice(11)}`,
      ".",
    ],
  ];
}

/** The headline, and the sentence under it. */
function story(order) {
  const atRisk = order.filter(isAtRisk);
  if (atRisk.length) return riskStory(atRisk);
  const limited = nodes.filter((node) => riskOf(node) !== null);
  if (limited.length) {
    const who =
      limited.length > 1 ? `each of the ${limited.length} nodes that have` : "the node that has";
    return [
      "No node is likely to pass its limit",
      `The chance is below ${percent(AT_RISK)} for ${who} one.`,
    ];
  }
  const steps = stepsOf(latest, 0, 0).filter((step) => Number.isFinite(step.q[50]));
  const [highest] = steps.toSorted((a, b) => b.q[50] - a.q[50]);
  return [
    highest ? `Load is expected to peak around ${highest.time}` : "Load forecast",
    [
      "Give nodes ",
      html("code", {}, "limits"),
      " in ec.toml to see the chance that they pass them.",
    ],
  ];
}

function tile(name, figure, suffix, detail) {
  return html(
    "div",
    {},
    html("dt", { class: "small" }, name),
    html("dd", { class: "figure" }, figure, suffix && html("small", {}, ` ${suffix}`)),
    html("dd", { class: "small" }, detail),
  );
}

function rangeTile(name, quantity, baseUnit) {
  const outlook = outlooks.get(0);
  const values = ["05", "50", "95"].map((share) => outlook?.[`${quantity}_q${share}`] ?? NaN);
  const larger = { Wh: "kWh", kWh: "MWh", MWh: "GWh" }[baseUnit];
  const [size, shownUnit] = larger && Math.abs(values[1]) >= 1e4 ? [1e3, larger] : [1, baseUnit];
  const [low, middle, high] = values.map((value) => number(value / size, values[1] / size));
  return outlook
    ? tile(name, middle, shownUnit, `90%: ${low} to ${high}`)
    : tile(name, NOTHING, "", "Not calculated for this day");
}

function tiles() {
  const top = nodes[0].name;
  const score = directScores(0).find(({ m }) => m === 0);
  const forecast = nodes.filter(latestNote);
  const marks = groupBy(
    forecast.flatMap((node) => marksOf(latestNote(node))),
    ([name]) => name,
  );
  const marksInWords = [...marks].map(([name, all]) => `${all.length} marked ${name}`).join(", ");
  const held = "Inside the 90% interval";
  return [
    rangeTile(`Peak of ${top}`, "peak", unit),
    rangeTile(`Energy of ${top}`, "energy", `${unit}h`),
    score
      ? tile(held, percent(score.picp_90), "", `Readings of ${top}, ${count(score.days, "day")}`)
      : tile(held, NOTHING, "", "No day has been scored yet"),
    tile(
      "Nodes with all inputs",
      fixed(forecast.filter((node) => !isMarked(node)).length, 0),
      `of ${fixed(forecast.length, 0)}`,
      marks.size ? span("caution", marksInWords) : `Forecast by ${models[0]}`,
    ),
  ];
}

function riskTag(risk) {
  if (risk === null) return span("tag calm", NOTHING);
  return span(
    `tag ${risk >= LIKELY ? "danger" : risk >= AT_RISK ? "caution" : "calm"}`,
    chance(risk),
  );
}

function nodeRow(node) {
  const [note, peak] = [latestNote(node), outlooks.get(node.n)?.peak_q50];
  const marks = marksOf(note).map(([name]) => name);
  const detail = [!note && "no forecast", marks, peak != null && `peak ${number(peak)} ${unit}`];
  return html(
    "button",
    { class: "row", "data-n": node.n, "aria-current": node.n === view.n, click: () => pick(node) },
    span(
      null,
      html("bdi", { class: "name", title: node.name }, node.name),
      span(marks.length ? "small caution" : "small", present(detail).join(" · ")),
    ),
    sparkline(stepsOf(latest, node.n, 0)),
    riskTag(riskOf(node)),
  );
}

function setUpOutlook() {
  const order = ranked();
  const [headline, lead] = story(order);
  fill("dateline", dateline());
  fill("headline", headline);
  fill("lead", lead);
  fill("tiles", tiles());

  const heading = () =>
    html(
      "div",
      { class: "row row-head small" },
      ["Node", shortDate(latest.date), "Over limit"].map((text) => span(null, text)),
    );
  const setRows = pagedList("node-list", narrow() ? 5 : 8, (page) =>
    html(
      "div",
      {},
      heading(),
      html(
        "ul",
        { class: "rows" },
        page.map((node) => html("li", {}, nodeRow(node))),
      ),
    ),
  );
  const filters = { all: () => true, risk: isAtRisk, marked: isMarked };
  const refresh = () =>
    setRows(order.filter(filters[$("filter").value]).filter((node) => matches(node, $("search"))));
  $("nodes").hidden = nodes.length === 1;
  $("search").oninput = $("filter").onchange = refresh;
  refresh();
}
