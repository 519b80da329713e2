// Named alternatives, side by side against today.

import { go, project, redraw, run, save } from "./api.js";
import { COLOURS, chart, figure, money, namesAxis, tooltip } from "./charts.js";
import { button, card, empty, fill, h } from "./dom.js";
import { complain, content, failure, panelCard, sections, waiting } from "./panel.js";
import { plainTable } from "./table.js";

export function alternatives() {
  const { scenario } = project.choices;
  const holder = h(".stack", waiting("Opening the alternatives").element);
  Promise.all([run("alternatives", { scenario }), run("form", { scenario })]).then(([{ data: { cases } }, { data: { groups } }]) => {
    if (!cases.length) {
      const action = h("a.button.primary", { href: "#plan/tests" }, "Try a what-if");
      return fill(holder, h(".card", empty("No alternatives yet", "Calculate a what-if and save it under a name. All that you save are compared here.", action)));
    }
    const rows = cases.map((each) => [h("td.long", h("b", each.name)), h("td.long", describe(each.settings, Object.values(groups).flat())), actions(scenario, each)]);
    const args = { scenario, cases: cases.map(({ name, settings }) => [name, settings]) };
    fill(holder,
      card("Saved alternatives", plainTable(["Name", "What differs from today", "Actions"], rows)),
      panelCard("Side by side", "compare", args, comparison, "Planning"));
  }, (error) => fill(holder, failure(error, redraw)));
  return holder;
}

function actions(scenario, { name, settings }) {
  const open = () => save({ what_if: settings }).then(() => go("plan/tests"));
  const remove = () => confirm(`Remove the alternative “${name}”?`) && run("alternatives", { scenario, name }).then(redraw, complain);
  return h(".row", button("Open", open, ".link", { "aria-label": `Open ${name}` }), button("Remove", remove, ".link", { "aria-label": `Remove ${name}` }));
}

function describe(settings, boxes) {
  const change = ({ where = {}, tonnage_factor: factor, tests_per_year: tests }) => {
    const amounts = [factor != null && `tonnage ${factor < 1 ? "" : "+"}${figure(100 * factor - 100)}%`, tests != null && `${tests} tests a year`];
    return `${Object.values(where).flat().join(" ") || "All track"}: ${amounts.filter(Boolean).join(", ")}`;
  };
  const words = Object.entries(settings).flatMap(([key, value]) => {
    const box = boxes.find((each) => each.key === key);
    if (box && typeof value === "number") return `${box.name}: ${figure(value * box.scale, 4)} (${box.unit})`;
    if (key === "line.changes") return value.map(change);
    if (key === "line.relays") return `Relays: ${value}`;
    return key === "plan.least_tests" && value === "today" ? "No track tested less than today" : `${key} = ${JSON.stringify(value)}`;
  });
  return words.map((text) => h("div", text));
}

function comparison(panel) {
  return [changeCharts(panel.data.rows.slice(1)), content(panel.sections[0].parts), sections(panel, Infinity)];
}

/** For each plan, its change from today in breaks and in cost, with their ranges. */
export function changeCharts(rows) {
  const key = (label, style, kind = "") => h("span", h(`i${kind}`, { style }), label);
  return h(".stack.tight",
    h(".columns",
      changeChart(rows, "service_change", "Change in broken rails a year", (value) => figure(value, 2)),
      changeChart(rows, "cost_change_usd", "Change in total cost", money)),
    h(".row.legend",
      key("With its plan", { color: COLOURS.blue, background: COLOURS.blue }, ".round"),
      rows.some((row) => row.service_change_min != null) && key("Range of what a test achieves", { color: COLOURS.paleBlue, background: COLOURS.paleBlue }),
      rows.some((row) => row.conditions_differ) && key("If today's tests went on", { color: COLOURS.red }, ".round")));
}

function changeChart(rows, name, label, write) {
  const ends = (row) => [row[`${name}_min`] ?? row[name], row[`${name}_max`] ?? row[name]];
  const unplanned = (row) => (row.conditions_differ ? row[`conditions_${name}`] : null);
  function renderItem(_, api) {
    const [[left, y], [right]] = [0, 1].map((end) => api.coord([api.value(end), api.value(2)]));
    return { type: "rect", shape: { x: left, y: y - 5, width: right - left, height: 10, r: 5 }, style: { fill: COLOURS.paleBlue } };
  }
  const today = { silent: true, symbol: "none", data: [{ xAxis: 0 }], lineStyle: { color: COLOURS.ink, type: "solid" }, label: { formatter: "Today", position: "start" } };
  const option = {
    grid: { left: 4, right: 24, top: 22, bottom: 4 },
    tooltip: tooltip(({ dataIndex: at }) => {
      const row = rows[at];
      return [row.case, `${write(row[name])} (range: ${ends(row).map(write).join(" to ")})`, row.conditions_differ && `${write(unplanned(row))} if today's tests went on`];
    }, "axis"),
    xAxis: { splitNumber: 3, axisLabel: { formatter: write, hideOverlap: true } },
    yAxis: { ...namesAxis(rows.map((row) => row.case), 130), axisLine: { show: false, onZero: false } },
    series: [
      { type: "custom", encode: { x: [0, 1], y: 2 }, data: rows.map((row, at) => [...ends(row), at]), renderItem, markLine: today },
      { type: "scatter", z: 5, symbolSize: 13, itemStyle: { color: COLOURS.blue, opacity: 1 }, data: rows.map((row) => row[name]) },
      { type: "scatter", z: 4, symbolSize: 12, itemStyle: { color: "#fff", borderColor: COLOURS.red, borderWidth: 2, opacity: 1 }, data: rows.map(unplanned) },
    ],
  };
  return h("div", h("h3", label), chart(label, option, { height: 52 + 34 * rows.length }));
}
