// What goes into a forecast: the bandwidths, and the quality of the readings.

const FAULTS = [
  ["gap", "Missing"], ["estimated", "Estimated"], ["stuck", "Stuck"], ["zero", "Outage zeros"], ["spike", "Spikes"],
];

const tint = (colour, share, base) =>
  `background: color-mix(in srgb, var(--${colour}) ${Math.round(100 * share)}%, var(--${base}))`;

function bandwidthCell(row, weekday) {
  const value = row.values[row.weekdays.indexOf(weekday)];
  if (value === undefined) return span("heat", NOTHING);
  const narrowness = Math.min(Math.max(-Math.log10(value) / 3, 0), 1); // from 1 down to 0.001
  const text = fixed(value, value < 0.095 ? 3 : 2);
  return html("span", { class: "heat", style: tint("band-50", narrowness, "wash") }, text);
}

function showBandwidths({ n, m }) {
  const rows = bandwidthsOf(n).filter((row) => row.m === m);
  if (!rows.length) {
    return fill("bandwidth-table", empty(`${models[m]} has no bandwidths for this node.`));
  }
  const weekdays = WEEKDAYS.map((name, weekday) => [name.slice(0, 3), (row) => bandwidthCell(row, weekday)]);
  const tuned = present(rows.map((row) => row.tuned_on)).sort().at(-1);
  fill(
    "bandwidth-table",
    table([["Variable", (row) => row.variable.replaceAll("_", " ")], ...weekdays], rows),
    footnote(
      "Each weekday's latest forecast. ",
      rows.some((row) => row.by_slot) && "Each step has its own bandwidths; this is their median. ",
      tuned && `Last tuned on ${longDate(tuned)}.`,
    ),
  );
}

const flaggedSteps = (meter) => meter.steps - meter.ok;

/** A cell for each day, or for each run of days in a long period. */
function dayStrip(meter, [first, last]) {
  const length = Math.ceil((last - first + 1) / 62);
  const cells = groupBy(meter.flagged ?? [], ([day]) => Math.floor((day - first) / length));
  const cell = (_, index) => {
    const members = cells.get(index);
    if (!members) return html("i");
    const flagged = sum(members, ([, steps]) => steps);
    const share = flagged / sum(members, ([, , steps]) => steps);
    const title = `${shortDate(isoDate(members[0][0]))}: ${count(flagged, "step")} flagged`;
    return html("i", { title, style: tint("flag", 0.45 + 0.55 * share, "line") });
  };
  const description = `Flags on ${count(meter.flagged?.length ?? 0, "day")}`;
  const strip = Array.from({ length: Math.ceil((last - first + 1) / length) }, cell);
  return html("span", { class: "strip", role: "img", "aria-label": description }, strip);
}

/** Rounded down, so that only a meter without any flag shows 100%. */
const soundShare = (ok, steps) => percent(Math.floor((1000 * ok) / steps) / 1000, 1);

function meterColumns(period) {
  const name = ({ n }) => (latest ? nodeLink(nodes[n]) : nodes[n].name);
  const faults = FAULTS.map(([flag, heading]) => [
    heading,
    (meter) => (meter[flag] ? fixed(meter[flag], 0) : NOTHING),
    "optional",
  ]);
  return [
    ["Meter", name],
    ["Sound", (meter) => soundShare(meter.ok, meter.steps)],
    ...faults,
    ["Last reading", (meter) => (meter.latest ? moment(meter.latest) : "none"), "optional"],
    [period.map((day) => dayAndMonth(isoDate(day))).join(" to "), (meter) => dayStrip(meter, period)],
  ];
}

function setUpQuality() {
  if (!readings.length) return fill("quality-lead", "There are no readings for these days yet.");
  const period = extent(readings.flatMap(({ first, last }) => [dayNumber(first), dayNumber(last)]));
  const affected = readings.filter(flaggedSteps).length;
  const sound = soundShare(sum(readings, ({ ok }) => ok), sum(readings, ({ steps }) => steps));
  const when = `from ${shortDate(isoDate(period[0]))} to ${shortDate(isoDate(period[1]))}`;
  fill(
    "quality-lead",
    affected
      ? `${sound} of the readings ${when} are sound. The rest come from ${affected} of ${count(readings.length, "meter")}, the worst first.`
      : `No reading ${when} is missing or suspect.`,
  );

  const worstFirst = readings.toSorted((a, b) => a.ok / a.steps - b.ok / b.steps);
  const setRows = pagedList("meters", 8, (page) => table(meterColumns(period), page));
  const refresh = () => setRows(worstFirst.filter(({ n }) => matches(nodes[n], $("meter-search"))));
  $("meter-search").oninput = refresh;
  $("quality-card").hidden = false;
  refresh();
}
