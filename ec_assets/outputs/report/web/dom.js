// Elements are only ever built from text nodes, so a name cannot become markup.

const $ = (id) => document.getElementById(id);
const narrow = () => matchMedia("(max-width: 860px)").matches;
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const fill = (id, ...children) => $(id).replaceChildren(...present(children));
const span = (className, ...children) => html("span", { class: className }, children);
const empty = (message) => html("p", { class: "empty" }, message);
const footnote = (...children) => html("p", { class: "small" }, children);

/** Each column is [heading, row => content, class?]. The first one names the row. */
function table(columns, rows) {
  const head = columns.map(([text, , kind]) => html("th", { scope: "col", class: kind }, text));
  const cells = (row) =>
    columns.map(([, content, kind], index) =>
      index
        ? html("td", { class: kind }, content(row))
        : html("th", { scope: "row" }, content(row)),
    );
  const body = html(
    "tbody",
    {},
    rows.map((row) => html("tr", {}, cells(row))),
  );
  const whole = html("table", {}, html("thead", {}, html("tr", {}, head)), body);
  return html("div", { class: "scroll" }, whole);
}

function enable(button, enabled) {
  // Unlike `disabled`, this leaves the keyboard's focus where it is.
  button.setAttribute("aria-disabled", !enabled);
}

/** Shows a page of items at a time in the element `id`. Returns the function that sets them. */
function pagedList(id, pageSize, draw) {
  let items = [];
  let first = 0;
  const [body, status] = [html("div"), html("span", { class: "small", role: "status" })];
  const turn = (by) => () => {
    if (first + by >= 0 && first + by < items.length) show(first + by);
  };
  const back = html("button", { "aria-label": "Previous page", click: turn(-pageSize) }, "‹");
  const next = html("button", { "aria-label": "Next page", click: turn(pageSize) }, "›");
  const pager = html("div", { class: "pager" }, status, back, next);
  fill(id, body, pager);

  function show(start) {
    first = start;
    const page = items.slice(first, first + pageSize);
    body.replaceChildren(page.length ? draw(page) : empty("Nothing matches."));
    status.textContent = `${first + 1}–${first + page.length} of ${fixed(items.length, 0)}`;
    pager.hidden = items.length <= pageSize;
    enable(back, first > 0);
    enable(next, first + pageSize < items.length);
  }

  return (newItems) => {
    items = newItems;
    show(0);
  };
}

const matches = (node, searchBox) =>
  node.name.toLowerCase().includes(searchBox.value.trim().toLowerCase());
