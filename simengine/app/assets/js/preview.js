// How one uploaded file was read, with controls that take their choices from the file itself.

import { counted } from "./charts.js";
import { badge, card, checkbox, field, fold, h, select, sentence } from "./dom.js";
import { fileName } from "./files.js";
import { plainTable } from "./table.js";

const TABLES = { defects: ["Defect log", "names"], segments: ["Segment table", "segment_names"] };
const NO_HEADER = ["", "Not used"];
const MOST_OPEN_WARNINGS = 3;

export function problemsCard(found) {
  const errors = found.problems.filter((problem) => problem.severity === "error");
  const others = found.problems.filter((problem) => problem.severity !== "error");
  const list = (problems) => problems.map((problem) => problemNotice(problem, found[problem.table]));
  const isOpen = others.length <= MOST_OPEN_WARNINGS;
  if (!errors.length) return others.length > 0 && card("Problems", fold(`${counted(others.length, "warning")}, which need not stop the fit`, isOpen, list(others)));
  return card("Problems", list(errors),
    found.more_problems && h("p.note", "There are more. They appear once these are corrected."),
    others.length > 0 && fold(counted(others.length, "warning"), isOpen, list(others)));
}

function problemNotice({ severity, file, row, header, message, cells }, source) {
  const place = [file && !message.startsWith(file) && fileName(file), row && `row ${row}`, header && `column “${header}”`].filter(Boolean).join(", ");
  const marked = cells.map((cell, at) => h(source?.headers[at] === header ? "td.marked" : "td", cell));
  return h(".stack.tight.problem",
    h(severity === "error" ? ".notice.bad" : ".notice.warn", h("p", place && h("b", `${place}: `), sentence(message))),
    source && cells.length > 0 && plainTable(["Row", ...source.headers], [[row, ...marked]]));
}

export function fileCard(name, found, records, choose) {
  const [file, [label, option]] = [found[name], TABLES[name]];
  const path = records[name].split("#")[0];
  const sheets = [["", "As found"], ...file.sheets.map((sheet) => [sheet, sheet])];
  const sheet = select(`${name} sheet`, sheets, records[name].slice(path.length + 1), (to) => choose({ [name]: to ? `${path}#${to}` : path }));
  const element = card(`${label}: ${fileName(path)}`,
    file.sheets.length > 1 && h(".row", field("Sheet", sheet)),
    file.headers.length > 0 && [
      columnsTable(name, file, records[option] ?? {}, (names) => choose({ [option]: names })),
      file.unused_headers.length > 0 && h("p.note", `Other columns: ${file.unused_headers.join(", ")}.`),
      name === "defects" && logChoices(file, found.counts, records, choose),
      fold("The first rows, as saved", false, plainTable(["Row", ...file.headers], file.first_rows.map(({ row, cells }) => [row, ...cells]))),
    ]);
  if (file.header_row) element.firstChild.append(badge(`${counted(file.row_count, "row")}, headers in row ${file.header_row}`));
  return element;
}

function columnsTable(table, file, names, change) {
  const headers = [NO_HEADER, ...file.headers.filter(Boolean).map((header) => [header, header])];
  const rows = file.fields.map((each) => {
    // A header feeds one field, so it is taken from any field that the user gave it to before.
    const set = (header, isMetric) => {
      const kept = Object.entries(names).filter(([key, own]) => key !== each.name && key !== each.metric_name && !(header && own === header));
      change({ ...Object.fromEntries(kept), [isMetric && header ? each.metric_name : each.name]: header });
    };
    const column = select(`${table} ${each.name}`, headers, each.header, (to) => set(to, each.is_metric), { "aria-label": `Your column for: ${each.label}` });
    const other = each.is_metric ? "US units" : each.metric_unit;
    const units = [[each.is_metric, each.unit], [!each.is_metric, other]];
    const unit = each.header && each.metric_name
      ? select(`${table} ${each.name} unit`, units, each.is_metric, (to) => set(each.header, to === "true"), { "aria-label": `Unit of: ${each.label}` })
      : each.header && each.unit;
    const about = h("td.long", h("b", each.label), " ", each.required && !each.header && badge("Needed", "bad"), h(".note", each.description));
    return [about, column, unit, h("td.long.soft", each.sample.slice(0, 3).join(" · "))];
  });
  const isShown = (_, at) => file.fields[at].header || file.fields[at].required || file.fields[at].chosen;
  const others = rows.filter((row, at) => !isShown(row, at));
  const headings = ["Field", "Your column", "Unit", "Read as"];
  return [
    plainTable(headings, rows.filter(isShown)),
    others.length > 0 && fold(`${counted(others.length, "optional field")} not found in the file`, false, plainTable(headings, others)),
  ];
}

function valueBoxes(name, values, chosen, change) {
  const toggle = (value) => (isOn) => change(isOn ? [...chosen, value] : chosen.filter((each) => each !== value));
  return h(".choices", values.map(({ value, rows }) =>
    checkbox(`${name} ${value}`, [value || "(blank)", h("span.soft", rows.toLocaleString("en-US"))], chosen.includes(value), toggle(value))));
}

function logChoices(file, counts, records, choose) {
  const kinds = file.values[file.fields.find((each) => each.name === "kind")?.header];
  const service = kinds && h("fieldset", h("legend", "Values that mean a broken rail"),
    valueBoxes("service", kinds, records.service ?? [], (values) => choose({ service: values })),
    h("p.note", "With none ticked, the usual words and codes are recognised. Otherwise every other value means a defect found by a test."));

  const where = records.where ?? {};
  const filter = (header) => (values) => {
    const kept = Object.entries({ ...where, [header]: values }).filter(([, own]) => own.length);
    choose({ where: Object.fromEntries(kept) });
  };
  const filters = Object.entries(where).map(([header, values]) =>
    h("fieldset", h("legend", `Rows to use: “${header}” is`), valueBoxes(`where ${header}`, file.values[header] ?? [], values, filter(header))));
  const unfiltered = Object.keys(file.values).filter((header) => !Object.hasOwn(where, header));
  const add = select("where", [["", "Choose a column"], ...unfiltered.map((header) => [header, header])], "",
    (header) => header && filter(header)([file.values[header][0].value]));

  const [first, last] = [counts.first_date, counts.last_date].map((date) => parseInt(date));
  const years = Array.from({ length: last - first + 1 || 0 }, (_, at) => [first + at, first + at]);
  const year = (key) => select(key, [["", "As in the log"], ...years], records[key] ?? "", (to) => choose({ [key]: to ? Number(to) : null }));
  const orders = [["", "As found"], [false, "Month first"], [true, "Day first"]];
  const order = select("day_first", orders, records.day_first ?? "", (to) => choose({ day_first: to ? to === "true" : null }));
  const option = (key, label) => checkbox(key, label, Boolean(records[key]), (isOn) => choose({ [key]: isOn || null }));
  return [
    service, filters,
    h(".row.ends", field("Rows to use", add), field("First year", year("start")), field("Last year", year("end")), field("Order of dates", order)),
    h(".row", option("backtest", "Test the forecast on the last year"), option("drop_repeats", "Leave out repeated rows")),
  ];
}
