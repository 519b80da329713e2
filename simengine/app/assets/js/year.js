// This year: each inspection segment's status, and the calendar of the test cars.

import { asOf, project, redraw, run, save } from "./api.js";
import { COLOURS, MONTHS, chart, figure, namesAxis, tooltip } from "./charts.js";
import { button, card, empty, field, fill, form, h, numberIn, numberInput, select, tabs, title } from "./dom.js";
import { fileName, uploadButton } from "./files.js";
import { asOfField, pastTestsButton } from "./overview.js";
import { content, failure, figures, panelCard, parts, sections } from "./panel.js";
import { table } from "./table.js";

const TABS = { status: "Status", cars: "Test cars" };
const MOST_BARS = 12;
const DAY_MS = 86_400_000;
const LINE_COLOURS = ["#0b62a4", "#d9822b", "#14774f", "#a3539a", "#56a9dd", "#b5400c", "#6b7785", "#8a8a1f"];

export function year(part) {
  const isCars = part === "cars";
  return [
    title("This year", "Where each inspection segment stands, and when the cars test it.", !isCars && asOfField()),
    tabs("year", TABS, isCars ? "cars" : "status"),
    isCars ? cars() : status(),
  ];
}

function status() {
  const { scenario, defects, tests, period_start: periodStart } = project.choices;
  const log = uploadButton("defects", defects ? "Use a newer log" : "Add a defect log", (path) => save({ defects: path }).then(redraw));
  if (!defects) return h(".card", empty("The status needs a defect log", "It counts this year's broken rails against each inspection segment's target.", log));
  const months = MONTHS.map((name, at) => [`${String(at + 1).padStart(2, "0")}-01`, `1 ${name}`]);
  const start = select("period_start", months, periodStart, (to) => save({ period_start: to }).then(redraw));
  const files = `Log: ${fileName(defects)}. Past tests: ${tests ? fileName(tests) : "none given"}.`;
  return [
    h(".row.ends", field("Yearly period starts", start), h("span.push"), h("span.note", files), log, pastTestsButton(),
      tests && button("Stop using the past tests", () => save({ tests: null }).then(redraw))),
    panelCard(`Status on ${asOf()}`, "status", { scenario, defects, tests, on: asOf(), period_start: periodStart }, standing),
  ];
}

function standing(panel) {
  const { segments } = panel.data;
  const [{ columns, caption }] = parts(panel, "table");
  const actions = { heading: "What to do", texts: segments.map((row) => row.action) };
  const rows = segments.filter((row) => row.allowed != null).slice(0, MOST_BARS);
  const bars = (name, key, color) => ({ type: "bar", name, stack: "year", barWidth: 12, color, data: rows.map((row) => row[key]) });
  const option = {
    grid: { left: 4, right: 16, top: 30, bottom: 4 },
    legend: {},
    tooltip: tooltip(({ dataIndex: at }) => {
      const { inspection_segment: name, failures, failures_to_come: more, allowed } = rows[at];
      return [name, `${failures} so far, and ${figure(more, 2)} still expected`, `${allowed} allowed`];
    }, "axis"),
    xAxis: { minInterval: 1 },
    yAxis: namesAxis(rows.map((row) => row.inspection_segment), 190),
    series: [
      bars("Failures so far", "failures", COLOURS.blue),
      bars("Still expected", "failures_to_come", COLOURS.paleBlue),
      { type: "scatter", name: "Allowed", symbol: "diamond", symbolSize: 15, itemStyle: { color: COLOURS.red, borderColor: "#fff", borderWidth: 1.5, opacity: 1 }, data: rows.map((row) => row.allowed) },
    ],
  };
  return [
    figures(parts(panel, "figure"), (item) => item.value !== "0"),
    rows.length > 0 && chart("Failures against the number allowed, on the most urgent segments", option, { height: 64 + 24 * rows.length }),
    table({ columns: [...columns, actions], caption }),
    content(parts(panel, "note")),
  ];
}

function cars() {
  const holder = h(".stack");
  const { scenario } = project.choices;
  run("alternatives", { scenario }).then(({ data }) => fill(holder, carsScreen(data.cases)), (error) => fill(holder, failure(error, redraw)));
  return holder;
}

function carsScreen(cases) {
  const { scenario, tests, fleet = {} } = project.choices;
  const { units, start_year: year } = project.about;
  const sources = [["today", "Today's tests"], ["plan", "The plan"], ...cases.map(({ name }) => [`case ${name}`, `Alternative: ${name}`])];
  const submit = (inputs) => {
    const perDay = numberIn(inputs.miles_per_day) / units.length_factor;
    save({ fleet: { cars: numberIn(inputs.cars), miles_per_day: perDay, source: inputs.source.value } }).then(redraw);
  };
  const controls = card("The fleet", form(".row.ends", submit,
    field("Test cars", numberInput("cars", fleet.cars, { required: true, min: 1, whole: true })),
    field("Tested in a day", numberInput("miles_per_day", fleet.miles_per_day && fleet.miles_per_day * units.length_factor, { required: true, min: 0 }), units.track_miles),
    field("Tests to schedule", select("source", sources, fleet.source)),
    h("button.primary", "Schedule")));
  if (!fleet.cars) return [controls, h(".card", empty("No schedule yet", "Give the number of cars, and the track that one car tests in a working day."))];
  const settings = fleet.source === "plan" ? {} : cases.find(({ name }) => `case ${name}` === fleet.source)?.settings;
  const args = { scenario, tests, settings, cars: fleet.cars, miles_per_day: fleet.miles_per_day };
  return [controls, panelCard(`The cars' calendar${year ? ` for ${year}` : ""}`, "schedule", args, calendar, "Scheduling")];
}

function calendar(panel) {
  const { tests, cars: names } = panel.data;
  const lines = [...new Set(tests.map((row) => row.line))];
  const colourOf = (line) => LINE_COLOURS[lines.indexOf(line) % LINE_COLOURS.length];
  function renderItem({ dataIndex }, api) {
    const [[left, y], [right]] = [0, 1].map((end) => api.coord([api.value(end), api.value(2)]));
    return { type: "rect", shape: { x: left, y: y - 10, width: Math.max(right - left - 0.5, 1), height: 20 }, style: { fill: colourOf(tests[dataIndex].line) } };
  }
  const data = tests.map((row) => [Date.parse(row.start), Date.parse(row.end) + DAY_MS, names.indexOf(row.car)]);
  const option = {
    grid: { left: 4, right: 16, top: 26, bottom: 40 },
    tooltip: tooltip(({ dataIndex: at }) => [tests[at].inspection_segment, `${tests[at].car}: ${tests[at].start} to ${tests[at].end}`]),
    xAxis: { type: "time", position: "top", splitNumber: 10, splitLine: { show: true }, axisLabel: { hideOverlap: true } },
    yAxis: namesAxis(names),
    dataZoom: { type: "slider", bottom: 8, height: 20, filterMode: "weakFilter", showDataShadow: false, showDetail: false, brushSelect: false },
    series: { type: "custom", clip: true, progressive: 0, encode: { x: [0, 1], y: 2 }, data, renderItem },
  };
  const keys = lines.map((line) => h("span", h("i", { style: { color: colourOf(line), background: colourOf(line) } }), line));
  return [
    figures(parts(panel, "figure"), (item) => /dropped|missed/.test(item.meaning) && item.value !== "0"),
    chart("The days on which each car tests", option, { height: 72 + 32 * names.length }),
    h(".row.legend", lines.length <= LINE_COLOURS.length ? keys : "The colour changes where a car moves to another line. Narrow the slider to see single tests."),
    content(parts(panel, "text", "")),
    sections(panel, Infinity),
  ];
}
