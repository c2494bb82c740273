// Numbers, dates and marks in plain words.

const WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const MONTHS = [
  "January",
  "February",
  "March",
  "April",
  "May",
  "June",
  "July",
  "August",
  "September",
  "October",
  "November",
  "December",
];
const MS_A_DAY = 86_400_000;
const NOTHING = "–";

// A mark's short name, and what it means for the forecast.
const MARKS = new Map([
  ["short_weather", ["short weather history", "Its weather goes back less than four months, and its readings much further."]],
  ["short_history", ["short history", "It rests on less than four weeks of readings."]],
  ["stale", ["late readings", "The newest readings had not arrived by the cutoff."]],
  ["changed", ["changed", "The load has changed abruptly, or a change is not yet confirmed."]],
  ["child_in_doubt", ["part in doubt", "A material part of its load is estimated or in doubt."]],
  ["source_down", ["source down", "The database did not answer, so the newest rows are missing."]],
  ["implausible_weather", ["odd weather", "The weather for this day was implausible."]],
  ["missing_weather", ["no weather", "The weather for this day was missing at the cutoff."]],
  ["stale_weather", ["old weather", "The newest weather forecast was a day old or more."]],
  ["fallback", ["fallback", "The model could not be used, so this is a simple profile."]],
  ["inactive", ["inactive", "It is out of service, or long silent, and counts as zero in sums."]],
]);

const formats = new Map();

function fixed(value, decimals) {
  if (!Number.isFinite(value)) return NOTHING;
  const digits = Math.min(Math.max(decimals, 0), 12);
  if (!formats.has(digits)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
    formats.set(digits, new Intl.NumberFormat("en", { ...options, signDisplay: "negative" }));
  }
  return formats.get(digits).format(value).replace("-", "−");
}

/** Three significant digits, judged by `like` so that neighbouring numbers line up. */
function number(value, like = value) {
  return fixed(value, like ? 2 - Math.floor(Math.log10(Math.abs(like))) : 0);
}

/** A setting, with the digits that the user gave it. */
const exact = (value) => value.toLocaleString("en", { maximumSignificantDigits: 6 });

function percent(share, decimals = 0) {
  return Number.isFinite(share) ? `${fixed(100 * share, decimals)}%` : NOTHING;
}

/** A probability from a finite set of scenarios is never quite 0 or 1. */
function chance(share) {
  return share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : percent(share);
}

const count = (n, one, many = `${one}s`) => `${fixed(n, 0)} ${n === 1 ? one : many}`;

// Dates are ISO strings of the project's local days. Reading them as UTC keeps the browser's own
// zone out of it.
const dayNumber = (iso) => Date.parse(iso.slice(0, 10)) / MS_A_DAY;
const isoDate = (day) => new Date(day * MS_A_DAY).toISOString().slice(0, 10);

function dateParts(iso) {
  const date = new Date(dayNumber(iso) * MS_A_DAY);
  return [WEEKDAYS[(date.getUTCDay() + 6) % 7], date.getUTCDate(), MONTHS[date.getUTCMonth()]];
}

const longDate = (iso) => `${dateParts(iso).join(" ")} ${iso.slice(0, 4)}`;
const shortParts = (iso) => dateParts(iso).map((part) => String(part).slice(0, 3));
const shortDate = (iso) => shortParts(iso).join(" ");
const dayAndMonth = (iso) => shortParts(iso).slice(1).join(" ");
const moment = (stamp) => `${dayAndMonth(stamp)} ${stamp.slice(0, 4)}, ${stamp.slice(11)}`;

function marksOf(note) {
  if (!note?.quality || note.quality === "ok") return [];
  return note.quality.split(",").map((mark) => MARKS.get(mark) ?? [mark, `It is marked ${mark}.`]);
}
