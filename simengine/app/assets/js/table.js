// A table that sorts, filters and pages, so that thousands of rows stay quick.

import { button, fill, h } from "./dom.js";

const LONG_TEXT = 36; // characters, from which a cell may wrap
const collator = new Intl.Collator("en", { numeric: true });

/**
 * `columns` is a list of {heading, unit, texts, numbers}; `numbers` is null for text.
 * `lead` gives a control for the start of each row, and `pick` makes the first cell a link.
 */
export function table({ columns, caption }, { rows: pageRows = 10, lead, pick } = {}) {
  const all = columns[0].texts.map((_, row) => row);
  const state = { first: 0, column: null, sign: 1, filter: "" };
  const [body, place] = [h("tbody"), h("span.soft.push", { role: "status" })];
  const turn = (pages) => () => show({ first: state.first + pages * pageRows });
  const [back, next] = [button("Previous", turn(-1)), button("Next", turn(1))];

  const headings = columns.map((column) => {
    const onclick = () => show({ first: 0, column, sign: state.column === column ? -state.sign : column.numbers ? -1 : 1 });
    const label = [h("span", column.heading), column.unit && h("small", column.unit)];
    const content = all.length > 2 && column.heading ? h("button", { type: "button", onclick }, label) : label;
    return h(column.numbers ? "th.number" : "th", { scope: "col" }, content);
  });

  function compare(a, b) {
    const { numbers, texts } = state.column;
    if (!numbers) return state.sign * collator.compare(texts[a], texts[b]);
    return (numbers[a] === null) - (numbers[b] === null) || state.sign * (numbers[a] - numbers[b]);
  }

  function cell(column, row) {
    const text = column.texts[row];
    const kind = column.numbers ? ".number" : text.length > LONG_TEXT ? ".long" : "";
    return h(`td${kind}`, pick && column === columns[0] ? button(text, () => pick(row), ".link") : text);
  }

  function show(changes) {
    Object.assign(state, changes);
    const rows = all.filter((row) => columns.some(({ texts }) => texts[row].toLowerCase().includes(state.filter)));
    if (state.column) rows.sort(compare);
    const page = rows.slice(state.first, state.first + pageRows);
    fill(body, page.map((row) => h("tr", lead && h("td", lead.control(row)), columns.map((column) => cell(column, row)))));
    const [from, to, of] = [state.first + 1, state.first + page.length, rows.length].map((n) => n.toLocaleString("en-US"));
    place.textContent = rows.length ? `Rows ${from} to ${to} of ${of}` : "No row matches.";
    back.disabled = state.first === 0;
    next.disabled = state.first + pageRows >= rows.length;
    columns.forEach((column, at) => {
      if (column === state.column) headings[at].setAttribute("aria-sort", state.sign > 0 ? "ascending" : "descending");
      else headings[at].removeAttribute("aria-sort");
    });
  }

  show({});
  const oninput = (event) => show({ first: 0, filter: event.target.value.trim().toLowerCase() });
  const search = h("input", { type: "search", placeholder: "Find in this table", "aria-label": "Find in this table", oninput });
  return h(".stack.tight",
    h(".scroll", h("table", h("thead", h("tr", lead && h("th", { scope: "col" }, lead.heading), headings)), body)),
    all.length > pageRows && h(".row.tools", search, place, back, next),
    caption && h("p.note", caption));
}

/** Columns of text for `table`, from rows and a {heading: function of a row} object. */
export function textColumns(rows, writers) {
  return { columns: Object.entries(writers).map(([heading, write]) => ({ heading, texts: rows.map((row) => String(write(row))) })) };
}

/** A table of any content, which neither sorts nor pages. */
export function plainTable(headings, rows) {
  const cells = (row) => row.map((cell) => (cell instanceof HTMLTableCellElement ? cell : h("td", cell)));
  return h(".scroll", h("table",
    h("thead", h("tr", headings.map((heading) => h("th", { scope: "col" }, heading)))),
    h("tbody", rows.map((row) => h("tr", cells(row))))));
}
