// Track: the chart of one line, the details of a mile or a defect, and the worst miles.

import { project, save } from "./api.js";
import { COLOURS, figure } from "./charts.js";
import { button, field, fill, h, refill, select, title } from "./dom.js";
import { content, panelCard, parts } from "./panel.js";
import { table, textColumns } from "./table.js";
import { BANDS, kindOf, post, trackChart, typeOf } from "./track-chart.js";

export function track() {
  const { scenario, what_if: settings } = project.choices;
  const relays = typeof settings?.["line.relays"] === "string" ? settings["line.relays"] : null;
  const [holder, chooser] = [h("div"), h(".row")];
  let lineOf = {};

  function open(line, place) {
    const card = panelCard("Track chart", "chart", { scenario, line, relays }, ({ data }, header) => {
      lineOf = data.line_of;
      header.firstChild.textContent = data.line;
      const options = data.lines.map((row) => [row.line_name, `${row.line_name} (${figure(row.expected_breaks, 2)} breaks)`]);
      refill(chooser, field("Line", select("line", options, data.line, choose), "most forecast breaks first", ".wide"));
      return lineView(data, place);
    });
    fill(holder, card);
  }

  function choose(line, place) {
    save({ line });
    open(line, place);
  }

  function worstMiles(panel) {
    const { places } = panel.data;
    const pick = (row) => {
      choose(lineOf[places[row].segment], places[row]);
      window.scrollTo(0, 0);
    };
    const { columns } = parts(panel, "table")[0];
    const caption = "In order of forecast breaks for their length. Choose one to see it on the chart. The downloads have every row.";
    return [content(parts(panel, "text", "")), table({ columns, caption }, { pick })];
  }

  open(project.choices.line);
  return [
    title("Track", "Defects, risk and rail along each line.", chooser),
    holder,
    panelCard("The worst stretches of the railroad", "worst_miles", { scenario }, worstMiles),
  ];
}

function lineView(data, place) {
  const lanes = [...new Set(data.segments.map((row) => row.lane))];
  const view = h(".stack.tight");
  const isAt = (row) => place && row.segment === place.segment && (place.post == null || (row.start <= place.post && place.post <= row.end));

  function show(lane) {
    const own = Object.fromEntries(["segments", "forecast", "defects", "relays"].map((name) => [name, data[name].filter((row) => row.lane === lane)]));
    const details = h(".details.stack.tight", { role: "status" }, h("p.soft", "Choose a stretch or a defect on the chart to see its details."));
    const chart = trackChart(own, (cell, defect) => fill(details, describe(own, cell, defect)), own.forecast.find(isAt));
    const names = lanes.map((each) => [each, data.segments.find((row) => row.lane === each).track || `Track ${each + 1}`]);
    refill(view,
      h(".row.tools",
        lanes.length > 1 && field("Track", select("lane", names, lane, (to) => show(Number(to)))),
        button("Zoom in", () => chart.zoom(0.5)), button("Zoom out", () => chart.zoom(2)), button("Whole line", () => chart.zoom(Infinity)),
        h("span.soft", "Drag to move. With the keyboard, the arrows step along the line, and + and − zoom.")),
      chart.element, legend(own), details);
  }

  show(data.forecast.find(isAt)?.lane ?? lanes[0]);
  return view;
}

function legend({ forecast, defects, relays }) {
  const key = (label, color, background, kind = "") => h("span", h(`i${kind}`, { style: { color, background } }), label);
  return h(".row.legend",
    key(forecast.some((cell) => cell.breaks_low < cell.breaks_high) ? "Forecast, with its 90% interval" : "Forecast", COLOURS.red, COLOURS.paleRed),
    defects.length > 0 && [key("Found by a test", COLOURS.blue, "#fff", ".round"), key("Broken rail", COLOURS.red, COLOURS.red, ".round")],
    relays.length > 0 && key("Chosen relay (the forecast is for the old rail)", COLOURS.green, COLOURS.paleGreen));
}

function describe({ segments, defects }, cell, defect) {
  const { units, start_year: year } = project.about;
  const segment = segments.find((row) => row.segment === (cell ?? defect).segment);
  const rate = (name) => `${figure(cell[name], 2)}${cell[`${name}_low`] < cell[`${name}_high`] ? ` (${figure(cell[`${name}_low`], 2)} to ${figure(cell[`${name}_high`], 2)})` : ""}`;
  const facts = [
    ...(cell ? [[`Breaks expected in ${year ?? "year 1"}`, figure(cell.expected_breaks, 2)], [`Breaks ${units.rate}`, rate("breaks")], [`Defects ${units.rate}`, rate("defects")]] : []),
    ...BANDS.filter(({ key }) => segment[key] != null).map(({ label, write }) => [label(units), write(segment)]),
  ];
  const isInside = (row) => row.segment === cell.segment && row.post >= cell.start && (row.post < cell.end || cell.end === segment.end);
  const logged = cell ? defects.filter(isInside).sort((a, b) => b.date.localeCompare(a.date)) : [];
  const columns = { Date: (row) => row.date, "How found": kindOf, Type: typeOf, Post: (row) => post(row.post) };
  return [
    defect && h("h3", `${kindOf(defect)} on ${defect.date}, at ${units.milepost} ${post(defect.post)}. Type: ${typeOf(defect).toLowerCase()}`),
    cell && h(defect ? "p" : "h3", `${segment.segment}, ${units.milepost}s ${post(cell.start)} to ${post(cell.end)}`),
    h("dl.facts", facts.map(([name, value]) => h("div", h("dt", name), h("dd", value)))),
    logged.length > 0 ? table(textColumns(logged, columns), { rows: 5 }) : defects.length > 0 && h("p.note", "The log has no defect here."),
  ];
}
