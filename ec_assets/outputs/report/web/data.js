// The embedded results. `n` is a node's position and `m` a model's; model 0 is the main one.

function inflate(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate")));
}

const data = await inflate($("data").textContent).json();
const { days, models, unit } = data;
const nodes = data.nodes.map((node, n) => ({ ...node, n }));
const latest = days.at(-1);

function records({ columns, rows } = { rows: [] }) {
  return rows.map((row) => Object.fromEntries(columns.map((name, i) => [name, row[i]])));
}

function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(key(item))) groups.set(key(item), []);
    groups.get(key(item)).push(item);
  }
  return groups;
}

function byNode(rows) {
  const groups = groupBy(rows, (row) => row.n);
  return (n) => groups.get(n) ?? [];
}

const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);

const scores = records(data.scores);
const issues = records(data.issues);
const bandwidths = records(data.bandwidths);
const readings = records(data.readings);
const scoresOf = byNode(scores);
const notesOf = byNode(records(data.notes));
const calibrationOf = byNode(records(data.calibration));
const trendsOf = byNode(records(data.trends));
const bandwidthsOf = byNode(bandwidths);
const outlooks = new Map(records(data.outlook).map((row) => [row.n, row]));

const noteOf = (date, n, m) => notesOf(n).find((note) => note.date === date && note.m === m);
const isCharted = (day, n) => nodes[n].rank < day.exponents.length;
const directScores = (n) => scoresOf(n).filter((score) => score.method === "direct");

// The packing is described in curves.py.
const MISSING = -(2 ** 30);
const unpacked = new Map();

async function unpack(packed) {
  const planes = new Uint8Array(await inflate(packed).arrayBuffer());
  const size = planes.length / 4;
  const values = new Int32Array(size);
  for (let i = 0, value = 0; i < size; i++) {
    const low = planes[i] | (planes[size + i] << 8);
    const code = low | (planes[2 * size + i] << 16) | (planes[3 * size + i] << 24);
    values[i] = value = (value + ((code >>> 1) ^ -(code & 1))) | 0;
  }
  return values;
}

/** A day is unpacked when it is first looked at. */
async function prepare(day) {
  if (!unpacked.has(day)) unpacked.set(day, await unpack(day.packed));
}

/** The steps of a prepared day, each with its reading, flag and quantiles `q` by percent. */
function stepsOf(day, n, m) {
  const [values, length] = [unpacked.get(day), day.times.length];
  const rows = 2 + data.percents.length * models.length;
  if (!isCharted(day, n)) return [];
  const { rank } = nodes[n];
  const exponent = day.exponents[rank];
  const note = noteOf(day.date, n, m);
  return day.times.map((time, step) => {
    const raw = (row) => values[day.start + (rank * rows + row) * length + step];
    const load = (row) => (raw(row) === MISSING ? NaN : raw(row) * 10 ** exponent);
    const q = data.percents.map((share, i) => [share, load(2 + m * data.percents.length + i)]);
    return {
      date: day.date,
      time,
      reading: load(0),
      flag: data.flags[raw(1)] ?? "gap",
      q: Object.fromEntries(q),
      decimals: -exponent,
      importLimit: note?.import_limit ?? NaN,
      exportLimit: -(note?.export_limit ?? NaN),
    };
  });
}
