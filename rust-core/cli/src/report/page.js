// @ts-check
// Sorts and filters the tables, and shows the chosen flow's path and the parts of its bound.

/**
 * @typedef {{path: number | null, cells: string[]}} Row
 * @typedef {{first_number: number, header: string[], rows: Row[]}} Table
 * @typedef {[from: number, to: number, parts: number[] | null]} Hop
 * @typedef {{flow: string, listener: number, gravity: string, reason: number, bound: number | null,
 *   saving: number | null, hops: Hop[]}} Path
 * @type {{nodes: string[], parts: string[], reasons: string[], paths: Path[], tables: Table[]}}
 */
const data = JSON.parse(document.getElementById("data")?.textContent ?? "");

const PAGE = 200;
/** @type {Record<string, number>} */
const SCALES = { fs: 1e-15, ps: 1e-12, ns: 1e-9, us: 1e-6, ms: 1e-3, kbps: 1e3, Mbps: 1e6, Gbps: 1e9, Tbps: 1e12 };
const byName = new Intl.Collator("en", { numeric: true });
/** @type {number | null} */
let chosen = null;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** @param {string} text A verdict in place of a bound is the largest. */
function quantity(text) {
  const [, number, unit] = /(-?[\d.]+)(\D*)$/.exec(text) ?? [];
  if (number) return Number(number) * (SCALES[unit] ?? 1);
  return text === "-" ? -1 : Number.MAX_VALUE;
}

/** @param {number} nanoseconds */
function time(nanoseconds) {
  const unit = ["s", "ms", "us"].find((unit) => Math.abs(nanoseconds) >= 1e9 * (SCALES[unit] ?? 1)) ?? "ns";
  return `${Number((nanoseconds / 1e9 / (SCALES[unit] ?? 1)).toFixed(3))}${unit}`;
}

/** @param {number[]} numbers */
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

/** @param {Path} path */
function partsTable(path) {
  const used = [...data.parts.keys()].filter((part) => path.hops.some((hop) => hop[2]?.[part]));
  const longest = Math.max(...path.hops.map((hop) => sum(hop[2] ?? [])));
  const number = (/** @type {string} */ text) => element("td", "number", text);
  const rows = path.hops.map(([from, to, parts]) => {
    const bars = used.map((part) => {
      const bar = element("span", `part-${part}`);
      bar.style.width = `${(99 * (parts?.[part] ?? 0)) / longest}%`;
      return bar;
    });
    const cells = used.map((part) => number(parts?.[part] ? time(parts[part]) : "-"));
    const name = element("td", "", `${data.nodes[from]} -> ${data.nodes[to]}`);
    return element("tr", "", name, ...cells, number(parts ? time(sum(parts)) : "no bound"), element("td", "bar", ...bars));
  });
  for (const [name, value] of Object.entries({ "the path as a whole": -(path.saving ?? 0), bound: path.bound })) {
    if (value) rows.push(element("tr", "", element("td", "", name), ...used.map(() => number("")), number(time(value))));
  }
  const keys = used.map((part) => element("th", "number", element("span", `key part-${part}`), data.parts[part]));
  const header = element("tr", "", element("th", "", "hop"), ...keys, element("th", "number", "sum"), element("th", ""));
  return element("table", "", element("thead", "", header), element("tbody", "", ...rows));
}

/** @param {number} index */
function choose(index) {
  chosen = index;
  const path = data.paths[index];
  const title = element("h2", "", `${path.flow} to ${data.nodes[path.listener]}`);
  const reason = element("p", `reason ${path.gravity}`, `${data.reasons[path.reason]}.`);
  document.getElementById("chosen")?.replaceChildren(title, reason, partsTable(path));
  const links = path.hops.map(([from, to]) => `[data-link="${Math.min(from, to)} ${Math.max(from, to)}"]`);
  const nodes = path.hops.map(([from, to]) => `[data-node="${from}"], [data-node="${to}"]`);
  for (const each of document.querySelectorAll(".chosen")) each.classList.remove("chosen");
  const marked = document.querySelectorAll([...links, ...nodes, `[data-path="${index}"]`].join());
  for (const each of marked) each.classList.add("chosen");
}

/**
 * @param {Table} table
 * @param {Row} row
 */
function tableRow(table, { path, cells }) {
  const cell = (/** @type {string} */ text, /** @type {number} */ column) => {
    const mark = /^(missed|unbounded)/.test(text) ? "failing" : /^(not guar|unknown)/.test(text) ? "doubtful" : "";
    return element("td", `${column >= table.first_number ? "number" : ""} ${column > 1 ? mark : ""}`, text);
  };
  const row = element("tr", path !== null && path === chosen ? "chosen" : "", ...cells.map(cell));
  if (path !== null) {
    row.dataset.path = String(path);
    row.tabIndex = 0;
    row.onclick = () => choose(path);
    row.onkeydown = (event) => void (event.key === "Enter" && choose(path));
  }
  return row;
}

/** @param {HTMLElement} section */
function enliven(section) {
  const table = data.tables[Number(section.dataset.table)];
  const [filter, count, more] = [element("input", ""), element("span", "caption"), element("button", "", "Show more")];
  Object.assign(filter, { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
  let [sorted, shown] = [table.rows, PAGE];
  const draw = (limit = PAGE) => {
    shown = limit;
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const matches = (/** @type {string} */ text) => words.every((word) => text.includes(word));
    const rows = words.length ? sorted.filter((row) => matches(row.cells.join(" ").toLowerCase())) : sorted;
    section.querySelector("tbody")?.replaceChildren(...rows.slice(0, shown).map((row) => tableRow(table, row)));
    count.textContent = `${Math.min(shown, rows.length)} of ${rows.length} rows`;
    more.hidden = shown >= rows.length;
  };
  filter.oninput = () => draw();
  more.onclick = () => draw(shown * 4);
  section.querySelectorAll("th").forEach((head, column, heads) => {
    const button = element("button", "", ...head.childNodes);
    head.append(button);
    button.onclick = () => {
      const sign = head.ariaSort === "ascending" ? -1 : 1;
      for (const other of heads) other.ariaSort = null;
      head.ariaSort = sign > 0 ? "ascending" : "descending";
      const keyed = table.rows.map((row) => ({ row, text: row.cells[column], size: quantity(row.cells[column]) }));
      keyed.sort((a, b) => sign * (column < table.first_number ? byName.compare(a.text, b.text) : a.size - b.size));
      sorted = keyed.map(({ row }) => row);
      draw();
    };
  });
  section.querySelector(".rows")?.before(element("p", "controls", filter, count, more));
  draw();
}

document.querySelectorAll("details").forEach(enliven);
choose(data.tables[0].rows[0].path ?? 0);
