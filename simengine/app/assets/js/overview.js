// Overview: next year's breaks, the segments at risk, what is overdue, and last year's forecast.

import { asOf, project, redraw, save } from "./api.js";
import { COLOURS, MONTHS, chart, figure, tooltip } from "./charts.js";
import { badge, button, empty, field, form, h, title } from "./dom.js";
import { uploadButton } from "./files.js";
import { content, figures, panelCard, parts } from "./panel.js";
import { table } from "./table.js";

const VERDICTS = {
  better: ["Beat the naive forecasts", "good"], mixed: ["Mixed result", "warn"], worse: ["Lost to the naive forecasts", "bad"],
};
const GRID = { left: 4, right: 4, top: 30, bottom: 26 };

export function overview() {
  const { scenario, tests } = project.choices;
  const { name, start_year: year } = project.about;
  return [
    title("Overview", name, asOfField()),
    panelCard(`Forecast for ${year ?? "the first year"}, with today's tests`, "forecast", { scenario }, forecast),
    h(".columns",
      panelCard("Tests due", "due", { scenario, on: asOf(), tests }, due),
      panelCard("Last year's forecast", "backtest", { scenario }, backtest)),
  ];
}

export function asOfField() {
  const show = (on) => save({ on }).then(redraw);
  return form(".row.ends", ({ on }) => show(on.value),
    field("As of", h("input", { type: "date", name: "on", value: asOf(), required: true })),
    h("button", "Show"),
    asOf() !== project.today && button("Use today", () => show(null)));
}

export function pastTestsButton() {
  const label = project.choices.tests ? "Replace the past tests" : "Add past tests";
  return uploadButton("tests", label, (tests) => save({ tests }).then(redraw));
}

function forecast(panel) {
  const { months, at_risk: atRisk } = panel.data;
  const [{ columns, caption }] = parts(panel, "table");
  const option = {
    grid: GRID,
    tooltip: tooltip(({ name, value }) => [name, `${figure(value)} broken rails expected`], "axis"),
    xAxis: { type: "category", data: MONTHS, axisLabel: { interval: 0, fontSize: 11 } },
    yAxis: { type: "value", name: "Broken rails a month", nameTextStyle: { align: "left" } },
    series: { type: "bar", data: months.map((row) => row.breaks), color: COLOURS.blue, itemStyle: { borderRadius: [3, 3, 0, 0] } },
  };
  return [
    h(".beside",
      h(".stack.tight",
        figures(parts(panel, "figure"), (item) => atRisk > 0 && item.meaning.includes("at risk")),
        chart("Expected broken rails in each month", option, { height: 200 })),
      table({ caption, columns: columns.filter((column) => column.heading !== "Length") }, { rows: 5 })),
    content(parts(panel, "note")),
  ];
}

function due(panel, header) {
  if (!panel.data.has_tests && !panel.data.passed) {
    panel.warnings = [];
    return empty("No last test is known", "To see what is overdue, add a table of past tests with the columns segment and date, or give the segment table a last_test column.", pastTestsButton());
  }
  header.append(panel.data.passed ? badge("Nothing overdue", "good") : badge("Needs attention", "bad"));
  const [{ columns }] = parts(panel, "table");
  const shown = columns.filter((column, at) => at === 0 || ["Status", "Due", "Days left"].includes(column.heading));
  return [
    figures(parts(panel, "figure"), (item, at) => at === 0 && item.value !== "0"),
    table({ columns: shown }, { rows: 5 }),
    content(parts(panel, "note")),
  ];
}

function backtest(panel, header) {
  const { verdict, summary, rows, is_fit: isFit } = panel.data;
  Object.assign(panel, project.choices.fit); // the command that made the fit, and its warnings
  if (!verdict) {
    const reason = isFit ? "This fit has no backtest, which needs a log of two years." : "This scenario was not fitted to a defect log.";
    return empty("The forecast is untested", reason, h("a.button", { href: "#start" }, "Go to Start"));
  }
  const of = (name) => (rows ?? []).filter((row) => row.table === name);
  const totals = of("total").reverse().map((row) => ({
    value: `${figure(row.observed)} ${row.count}`,
    meaning: `seen, against ${figure(Math.round(row.forecast))} forecast (90% interval: ${figure(row.low)} to ${figure(row.high)})`,
    misfit: row.misfit,
  }));
  const isOff = totals.some((item) => item.misfit);
  header.append(isOff && verdict === "better" ? badge("Missed the totals", "warn") : badge(...VERDICTS[verdict]));
  const months = of("month");
  const option = {
    grid: GRID,
    legend: {},
    tooltip: tooltip(({ name, dataIndex: at }) => [name, `${months[at].observed} seen`, `${figure(months[at].forecast)} forecast`], "axis"),
    xAxis: { type: "category", data: months.map((row) => row.row), axisLabel: { interval: 0, fontSize: 11 } },
    yAxis: { type: "value", minInterval: 1 },
    series: [
      { type: "bar", name: "Broken rails seen", data: months.map((row) => row.observed), color: COLOURS.grey },
      { type: "line", name: "Forecast", data: months.map((row) => row.forecast), color: COLOURS.blue },
    ],
  };
  return [
    figures(totals, (item) => item.misfit),
    months.length > 0 && chart("Broken rails seen and forecast in each month", option, { height: 180 }),
    h("p.note", summary),
  ];
}
