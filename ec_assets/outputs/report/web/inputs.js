// What goes into a forecast: the bandwidths, and the quality of the readings.

const FAULTS = [
  ["gap", "missing", "missing"],
  ["estimated", "estimated", "estimated"],
  ["stuck", "stuck", "stuck"],
  ["zero", "outage zero", "outage zeros"],
  ["spike", "spike", "spikes"],
  ["excluded", "excluded", "excluded"],
  ["converted", "in another unit", "in another unit"],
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

const variableName = (row) => row.variable.replaceAll("_", " ");

/** A tick for each node's bandwidth on a log axis, so that an unusual node stands out. */
function bandwidthSpread(own) {
  const typical = (row) =>
    sum(row.values, (value) => Math.log10(value || 1e-4)) / row.values.length;
  const all = groupBy(
    bandwidths.filter(({ m }) => m === own[0].m),
    ({ variable }) => variable,
  );
  const [low, high] = extent([-2, 0, ...own.flatMap((row) => all.get(row.variable).map(typical))]);
  const [first, last] = [Math.floor(low), Math.ceil(high)];
  const [width, bottom] = [$("bandwidth-spread").clientWidth, 28 + 26 * own.length];
  const x = scale([first, last], [Math.min(0.4 * width, 150), width - 16]);
  const powers = Array.from({ length: last - first + 1 }, (_, i) => first + i);
  const strip = (row, index) => {
    const y = 40 + 26 * index;
    const places = new Set(all.get(row.variable).map((other) => Math.round(x(typical(other)))));
    return [
      label(0, y + 4, variableName(row).slice(0, 20)),
      [...places].map((place) => rule(place, y - 7, place, y + 7, "peer")),
      svg("circle", { cx: x(typical(row)), cy: y, r: 4.5, class: "dot median" }),
    ];
  };
  const title = "This node (dot) among the nodes";
  return svg(
    "svg",
    { width, height: bottom + 22, role: "img", "aria-label": title },
    label(0, 13, title),
    powers.map((power) => [
      rule(x(power), 26, x(power), bottom),
      label(x(power), bottom + 17, fixed(10 ** power, -power), centred),
    ]),
    own.map(strip),
  );
}

function showBandwidths({ n, m }) {
  const rows = bandwidthsOf(n).filter((row) => row.m === m);
  fill("bandwidth-spread", $("bandwidths").open && rows.length > 0 && nodes.length > 1 && bandwidthSpread(rows));
  if (!rows.length) {
    return fill("bandwidth-table", empty(`${models[m]} has no bandwidths for this node in this page.`));
  }
  const weekdays = WEEKDAYS.map((name, weekday) => [
    name.slice(0, 3),
    (row) => bandwidthCell(row, weekday),
  ]);
  const tuned = present(rows.map((row) => row.tuned_on))
    .sort()
    .at(-1);
  fill(
    "bandwidth-table",
    table([["Variable", variableName], ...weekdays], rows),
    footnote(
      "Each weekday's latest forecast. ",
      rows.some((row) => row.by_slot) && "Each step has its own bandwidths; this is their median. ",
      tuned && `Last tuned for ${longDate(tuned)}.`,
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

function meterName(meter) {
  const node = nodes[meter.n];
  const faults = FAULTS.filter(([flag]) => meter[flag]).map(([flag, ...words]) =>
    count(meter[flag], ...words),
  );
  return [
    latest ? nodeLink(node) : node.name,
    span("small", meter.latest ? faults.join(", ") : "silent"),
  ];
}

function meterColumns(period) {
  return [
    ["Meter", meterName],
    ["Sound", (meter) => soundShare(meter.ok, meter.steps)],
    ["Last reading", (meter) => (meter.latest ? moment(meter.latest) : NOTHING), "optional"],
    [
      period.map((day) => dayAndMonth(isoDate(day))).join(" to "),
      (meter) => meter.steps > 0 && dayStrip(meter, period),
    ],
  ];
}

function qualityInWords(live, period) {
  const [affected, silent] = [live.filter(flaggedSteps).length, readings.length - live.length];
  const sound = soundShare(
    sum(live, ({ ok }) => ok),
    sum(live, ({ steps }) => steps),
  );
  const newest = live
    .map((meter) => meter.latest)
    .sort()
    .at(-1);
  return [
    `From ${shortDate(isoDate(period[0]))} to the newest reading, on ${moment(newest)}, `,
    affected
      ? `${sound} of the readings are sound. The others come from ${count(affected, "meter")}. `
      : `${silent ? "the meters that report have" : "there is"} no missing or suspect reading. `,
    silent > 0 &&
      span("caution", `${count(silent, "meter has", "meters have")} no reading at all.`),
  ];
}

function setUpQuality() {
  const live = readings.filter((meter) => meter.latest);
  if (!live.length) return fill("quality-lead", "There are no readings for these days.");
  const period = extent(live.flatMap(({ first, last }) => [dayNumber(first), dayNumber(last)]));
  fill("quality-lead", qualityInWords(live, period));

  const soundness = (meter) => meter.ok / meter.steps || 0;
  const worstFirst = readings.toSorted((a, b) => soundness(a) - soundness(b));
  const setRows = pagedList("meters", 6, (page) => table(meterColumns(period), page));
  const refresh = () => setRows(worstFirst.filter(({ n }) => matches(nodes[n], $("meter-search"))));
  $("meter-search").oninput = refresh;
  $("quality-card").hidden = false;
  refresh();
}
