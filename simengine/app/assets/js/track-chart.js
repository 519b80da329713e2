// The drawing of one track: forecast breaks, logged defects, and bands of rail and traffic.

import { project } from "./api.js";
import { COLOURS, chart, figure, tooltip } from "./charts.js";

export const post = (value) => String(Number(value.toFixed(2)));
export const kindOf = (defect) => (defect.kind === "service" ? "Broken rail" : "Found by a test");
export const typeOf = ({ type }) => (type ? type[0].toUpperCase() + type.slice(1).replaceAll("_", " ") : "Unknown");

const band = (key, label, write = (row) => figure(row[key])) => ({ key, label, write });
export const BANDS = [
  band("of_target", () => "Share of target", (row) => `${Math.round(100 * row.of_target)}%`),
  band("tests", () => "Tests a year"),
  band("tonnage", (units) => `${units.tonnage} a year`),
  band("weight", () => "Rail weight"),
  band("year_laid", () => "Year laid", (row) => String(row.year_laid)),
  band("class", () => "Class", (row) => `${row.class} ${row.service}`.trim()),
];

const [LEFT, RIGHT, TOP, GAP] = [112, 18, 26, 16];
const [RISK_HEIGHT, LOG_HEIGHT, BAND_HEIGHT, FOOT_HEIGHT] = [140, 150, 21, 58];
const SHORTEST_VIEW = 2; // in the unit of the posts

/** `chosen` is given the cell and any defect that the user picks. `first` is a cell to open on. */
export function trackChart({ segments, forecast, defects, relays }, chosen, first) {
  const { units } = project.about;
  const ends = [Math.floor(Math.min(...segments.map((row) => row.start))), Math.ceil(Math.max(...segments.map((row) => row.end)))];
  const bands = BANDS.filter(({ key }) => segments.some((row) => row[key] != null));
  const heights = [RISK_HEIGHT, defects.length && LOG_HEIGHT, bands.length * BAND_HEIGHT];
  const tops = heights.map((_, at) => TOP + heights.slice(0, at).reduce((sum, height) => sum + height + (height && GAP), 0));
  const sideName = (name) => ({ name, nameLocation: "middle", nameRotate: 0, nameGap: 50, nameMoveOverlap: false, nameTextStyle: { align: "right", lineHeight: 15, color: COLOURS.ink } });
  const zoom = { xAxisIndex: [0, 1, 2], filterMode: "none", minValueSpan: SHORTEST_VIEW };
  const option = {
    grid: heights.map((height, at) => ({ left: LEFT, right: RIGHT, top: tops[at], height, outerBoundsMode: "none" })),
    xAxis: heights.map((_, at) => ({
      gridIndex: at, min: ends[0], max: ends[1], splitNumber: 10, position: at ? "bottom" : "top", axisLine: { onZero: false, show: at !== 1 },
      axisLabel: { show: at !== 1, formatter: post, showMinLabel: false, showMaxLabel: false },
    })),
    yAxis: [
      { splitNumber: 3, axisLine: { show: false }, ...sideName(`Forecast\nbreaks\n${units.rate}`) },
      { gridIndex: 1, type: "time", show: defects.length > 0, splitNumber: 4, boundaryGap: ["4%", "4%"], axisLine: { show: false }, axisLabel: { formatter: { year: "{yyyy}" }, hideOverlap: true }, splitLine: { show: true }, ...sideName("Defect\nlog") },
      { gridIndex: 2, type: "category", inverse: true, data: bands.map(({ label }) => label(units)), axisLine: { show: false }, axisLabel: { interval: 0, color: COLOURS.ink } },
    ],
    dataZoom: [
      { type: "inside", zoomOnMouseWheel: "ctrl", ...zoom },
      { type: "slider", bottom: 8, height: 20, left: LEFT, right: RIGHT, showDataShadow: false, showDetail: false, brushSelect: false, ...zoom },
    ],
    tooltip: tooltip(({ seriesId, dataIndex: at }) => {
      if (seriesId === "log") return [kindOf(defects[at]), `${defects[at].date}, ${units.milepost} ${post(defects[at].post)}`, typeOf(defects[at])];
      const { start, end, breaks, segment } = forecast[at];
      return [`${post(start)} to ${post(end)}`, segment, `${figure(breaks, 2)} breaks ${units.rate}`];
    }),
    series: [forecastSeries(forecast, relays), logSeries(defects), bandSeries(segments, bands)],
  };

  let [instance, picked] = [null, null];
  const view = () => {
    const { startValue, endValue } = instance.getOption().dataZoom[0];
    return [startValue, endValue];
  };

  function look(centre, width) {
    const half = Math.min(Math.max(width, SHORTEST_VIEW), ends[1] - ends[0]) / 2;
    const middle = Math.min(Math.max(centre, ends[0] + half), ends[1] - half);
    instance.dispatchAction({ type: "dataZoom", startValue: middle - half, endValue: middle + half });
  }

  function zoomBy(factor) {
    const [from, to] = view();
    look(picked && picked.end > from && picked.start < to ? picked.start : (from + to) / 2, (to - from) * factor);
  }

  function pick(cell, defect) {
    picked = cell;
    const area = { silent: true, itemStyle: { color: "#0b62a42b" }, data: cell ? [[{ xAxis: cell.start }, { xAxis: cell.end }]] : [] };
    instance.setOption({ series: [{ id: "log", markArea: area }, { id: "forecast", markArea: area }] });
    chosen(cell, defect);
  }

  function step(by) {
    const [from, to] = view();
    const at = picked ? forecast.indexOf(picked) + by : forecast.findIndex((cell) => cell.end > from);
    if (!forecast[at]) return;
    pick(forecast[at]);
    if (picked.start < from || picked.end > to) look(picked.start, to - from);
  }

  function ready(made) {
    instance = made;
    instance.on("click", { seriesId: "forecast", componentType: "series" }, ({ dataIndex }) => pick(forecast[dataIndex]));
    instance.on("click", { seriesId: "log", componentType: "series" }, ({ dataIndex }) => {
      const defect = defects[dataIndex];
      pick(forecast.findLast((cell) => cell.segment === defect.segment && cell.start <= defect.post), defect);
    });
    if (first) {
      look(first.start, 25);
      pick(first);
    }
  }

  const element = chart("Track chart. The arrow keys step along the line.", option, { height: tops[2] + heights[2] + FOOT_HEIGHT, ready });
  const keys = { ArrowLeft: () => step(-1), ArrowRight: () => step(1), "+": () => zoomBy(0.5), "=": () => zoomBy(0.5), "-": () => zoomBy(2) };
  element.tabIndex = 0;
  element.setAttribute("role", "application");
  element.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  // ECharts takes every turn of the wheel, which would stop the page from scrolling.
  element.addEventListener("wheel", (event) => event.ctrlKey || event.stopPropagation(), { capture: true });
  return { element, zoom: zoomBy };
}

const box = (x, y, width, height, style) => ({ type: "rect", shape: { x, y, width, height }, style, emphasisDisabled: true });

function forecastSeries(cells, relays) {
  function renderItem({ dataIndex, coordSys }, api) {
    const cell = cells[dataIndex];
    const [[left, high], [right, low]] = [[cell.start, cell.breaks_high ?? cell.breaks], [cell.end, cell.breaks_low ?? cell.breaks]].map((point) => api.coord(point));
    const [width, level] = [right - left, api.coord([cell.start, cell.breaks])[1]];
    const relaid = relays.filter((row) => row.start < cell.end && row.end > cell.start).map((row) => {
      const [from, to] = [Math.max(row.start, cell.start), Math.min(row.end, cell.end)].map((x) => api.coord([x, 0])[0]);
      return box(from, coordSys.y + 2, to - from + 0.5, 9, { fill: COLOURS.green });
    });
    const children = [
      box(left, coordSys.y, width, coordSys.height, { fill: "#ffffff00" }), // so that all of its height can be clicked
      box(left, high, width + 0.5, low - high, { fill: COLOURS.paleRed }),
      box(left, level - 1, width + 0.5, 2, { fill: COLOURS.red }),
    ];
    return { type: "group", children: [...children, ...relaid] };
  }
  const data = cells.map((cell) => [cell.start, cell.end, cell.breaks_high ?? cell.breaks]);
  return { id: "forecast", type: "custom", clip: true, encode: { x: [0, 1], y: 2 }, data, renderItem };
}

function logSeries(defects) {
  const broken = { symbolSize: 10, itemStyle: { color: COLOURS.red, borderColor: "#fff" } };
  const data = defects.map((row) => ({ value: [row.post, `${row.date}T00:00Z`], ...(row.kind === "service" && broken) }));
  const itemStyle = { color: "#ffffff80", borderColor: COLOURS.blue, borderWidth: 1.2, opacity: 1 };
  return { id: "log", type: "scatter", xAxisIndex: 1, yAxisIndex: 1, symbolSize: 7, itemStyle, progressive: 0, data };
}

function bandSeries(segments, bands) {
  const runs = bands.flatMap(({ key, write }, row) => {
    const found = [];
    for (const segment of segments.filter((each) => each[key] != null).sort((a, b) => a.start - b.start)) {
      const [last, text] = [found.at(-1), write(segment)];
      if (last?.text === text && segment.start - last.end < 0.02) last.end = segment.end;
      else found.push({ row, text, start: segment.start, end: segment.end, isOver: key === "of_target" && segment[key] > 1 });
    }
    return found;
  });
  function renderItem({ dataIndex, coordSys }, api) {
    const { row, text, start, end, isOver } = runs[dataIndex];
    const [[from, y], [to]] = [start, end].map((x) => api.coord([x, row]));
    const [left, right] = [Math.max(from, coordSys.x), Math.min(to, coordSys.x + coordSys.width)];
    const style = { fill: isOver ? COLOURS.paleRed : "#e9eef4", stroke: "#fff", lineWidth: 2 };
    const label = { text: right - left > 7 * text.length + 4 ? text : "", x: (left + right) / 2, y, align: "center", verticalAlign: "middle", fill: COLOURS.ink, font: api.font({ fontSize: 12 }) };
    return { type: "group", children: [box(from, y - BAND_HEIGHT / 2, to - from, BAND_HEIGHT, style), { type: "text", style: label }] };
  }
  const data = runs.map((run) => [run.start, run.end, run.row]);
  return { id: "bands", type: "custom", xAxisIndex: 2, yAxisIndex: 2, clip: true, silent: true, encode: { x: [0, 1], y: 2 }, data, renderItem };
}
