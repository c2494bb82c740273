// The reader's choice of node, model and day, and the controls that change it.

const view = { n: data.focus ?? 0, m: 0, day: latest, spanDays: narrow() ? 1 : 3 };
let changes = 0;

const option = (value, text) => html("option", { value }, text);

async function change(choice = {}) {
  const mine = ++changes;
  Object.assign(view, choice);
  if (!daysOf(view.n).includes(view.day)) view.day = daysOf(view.n)[0];
  document.body.ariaBusy = true;
  await Promise.all(daysShown(view).map(prepare));
  if (mine !== changes) return; // a later choice overtook this one
  showControls();
  showForecast(view);
  if (week) showWeek(nodes[view.n].name);
  showAccuracy(view);
  if (!data.backtest) {
    showExplanation(view);
    showBandwidths(view);
  }
  document.body.ariaBusy = false;
}

/** Go to a node's chart from elsewhere on the page. */
async function goTo(node) {
  await change({ n: node.n });
  $("forecast-title").focus({ preventScroll: true });
  $("forecast").scrollIntoView({ block: "nearest" });
}

/** Choose from the list, which on a wide screen is beside the chart and keeps the focus. */
const pick = (node) => (narrow() ? goTo(node) : change({ n: node.n }));

function showControls() {
  const available = daysOf(view.n);
  fill(
    "day",
    available.toReversed().map(({ date }) => option(date, shortDate(date))),
  );
  enable($("earlier"), view.day !== available[0]);
  enable($("later"), view.day !== latest);
  $("day").value = view.day.date;
  $("node").value = view.n;
  $("model").value = view.m;
  $("span").value = view.spanDays;
  const each = (selector, update) => document.querySelectorAll(selector).forEach(update);
  each("[data-node]", (element) => (element.textContent = nodes[view.n].name));
  each("[data-model]", (element) => (element.textContent = models[view.m]));
  each("[data-n]", (row) => (row.ariaCurrent = Number(row.dataset.n) === view.n));
}

function setUpControls() {
  const levels = [...groupBy(nodes, (node) => node.level)].map(([level, members]) => {
    const options = members.map(({ n, name }) => option(n, name));
    return html("optgroup", { label: level > 1 ? `Level ${level}` : "Meters" }, options);
  });
  fill("node", levels);
  fill(
    "model",
    models.map((name, m) => option(m, name)),
  );

  const move = (by) => () => {
    const available = daysOf(view.n);
    change({ day: available[available.indexOf(view.day) + by] ?? view.day });
  };
  $("earlier").onclick = move(-1);
  $("later").onclick = move(1);
  $("node").onchange = () => change({ n: Number($("node").value) });
  $("model").onchange = () => change({ m: Number($("model").value) });
  $("span").onchange = () => change({ spanDays: Number($("span").value) });
  $("day").onchange = () => change({ day: days.find(({ date }) => date === $("day").value) });

  $("bandwidths")?.addEventListener("toggle", () => showBandwidths(view));

  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) change(); // a phone also resizes in height while it scrolls
    width = innerWidth;
  });
}

setUpQuality();
if (week) setUpWeek();
if (latest) {
  await prepare(latest);
  setUpControls();
  if (data.backtest) setUpBacktest();
  else setUpOutlook();
  showGridScores();
  await change();
  if (data.focus !== null) $("explanation").scrollIntoView();
}
document.body.ariaBusy = false;
