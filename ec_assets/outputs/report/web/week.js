// The latest rolling issue: the coming days, their risks, and the scores by lead.

const week = data.week;
const weekOf = (name) => week?.nodes.find((node) => node.name === name);

function weekSteps(node) {
  const [{ import_limit, export_limit }] = node.days;
  const size = Math.max(...node.q[99].map(Math.abs));
  return week.days
    .flatMap(({ date, times }) => times.map((time) => ({ date, time })))
    .map((step, i) => ({
      ...step,
      reading: node.measured[i] ?? NaN,
      flag: "ok",
      q: Object.fromEntries(Object.entries(node.q).map(([p, values]) => [p, values[i] ?? NaN])),
      decimals: size ? 3 - Math.floor(Math.log10(size)) : 0,
      importLimit: import_limit ?? NaN,
      exportLimit: -(export_limit ?? NaN),
    }));
}

/** Gives the steps of the issue's own day its quantiles, as `update`. */
function withUpdate(steps, name) {
  const today = weekOf(name) ? weekSteps(weekOf(name)).slice(0, week.days[0].times.length) : [];
  const updates = new Map(today.map((step) => [step.date + step.time, step.q]));
  return steps.map((step) => ({ ...step, update: updates.get(step.date + step.time) }));
}

function weekInWords() {
  const risks = week.nodes.flatMap((node) => node.days.map((day) => ({ ...day, name: node.name })));
  const atRisk = risks.filter((day) => day.risk >= AT_RISK).sort((a, b) => b.risk - a.risk);
  const issued = `Issued on ${moment(week.issued)}. `;
  if (!atRisk.length) {
    const limited = risks.some((day) => day.risk != null);
    return [issued, limited && "No node is likely to pass its limit on any of these days."];
  }
  const [worst] = atRisk;
  const days = new Set(atRisk.map((day) => day.date)).size;
  return [
    issued,
    `${count(days, "day is", "days are")} at risk. The likeliest overload is of `,
    html("bdi", {}, worst.name),
    ` on ${shortDate(worst.date)}, at ${chance(worst.risk)}.`,
  ];
}

function riskTable() {
  const limited = week.nodes.filter((node) => node.days[0].risk != null);
  if (!limited.length) return empty("No node has a limit. Set some under [limits] in ec.toml.");
  const name = (node) =>
    html("button", { class: "link", click: () => showWeek(node.name) }, html("bdi", {}, node.name));
  const days = limited[0].days.map(({ date }, i) => [
    shortParts(date).slice(0, 2).join(" "),
    (node) => riskTag(node.days[i].risk),
  ]);
  const partial = footnote("The first and last day count only the hours that the issue covers.");
  return [table([["Node", name], ...days], limited), partial];
}

function showWeek(name) {
  const node = weekOf(name) ?? weekOf($("week-node").value) ?? week.nodes[0];
  $("week-node").value = node.name;
  drawFan("week-fan", weekSteps(node), `Forecast of ${node.name} for the coming days`);
  const marked = groupBy(
    node.days.flatMap((day) => marksOf(day).map(([, meaning]) => ({ ...day, meaning }))),
    ({ meaning }) => meaning,
  );
  const ends = (days) => [...new Set([days[0], days.at(-1)].map((d) => shortDate(d.date)))];
  fill(
    "week-facts",
    [...marked].map(([meaning, days]) =>
      html("p", { class: "caution" }, `${ends(days).join(" to ")}: ${meaning}`),
    ),
    week.leftOut > 0 && footnote(`${count(week.leftOut, "further node is", "further nodes are")} in the warehouse only.`),
  );
  const leads = week.scores.filter((row) => row.node === node.name);
  const columns = [
    ["Lead", (row) => row.lead],
    [`Loss, ${unit}`, (row) => number(row.ql)],
    ["In 90% interval", (row) => percent(row.picp_90)],
    ["Steps", (row) => fixed(row.steps, 0)],
  ];
  fill("week-scores", leads.length ? table(columns, leads) : empty("No issue has its readings yet."));
}

function setUpWeek() {
  fill("week-lead", weekInWords());
  fill(
    "week-node",
    week.nodes.map(({ name }) => html("option", { value: name }, name)),
  );
  fill("week-risks", riskTable());
  $("week-node").onchange = () => showWeek($("week-node").value);
  showWeek();
}
