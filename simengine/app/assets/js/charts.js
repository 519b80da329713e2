// What the charts share: colours, number formats, tooltips, and their life on the page.

import * as echarts from "../vendor/echarts.esm.min.js";
import { project } from "./api.js";
import { h } from "./dom.js";

export const COLOURS = {
  ink: "#17222f", soft: "#526071", rule: "#dde2e9", grey: "#8794a3",
  blue: "#0b62a4", paleBlue: "#b5d3ea", red: "#b5400c", paleRed: "#f6dcc8", green: "#14774f", paleGreen: "#bfe5d2",
};
export const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

const AXIS = { axisLine: { lineStyle: { color: COLOURS.grey } }, axisTick: { show: false }, axisLabel: { color: COLOURS.soft }, nameTextStyle: { color: COLOURS.soft } };
const SCALE = { ...AXIS, splitLine: { lineStyle: { color: "#e9edf2" } } };
const THEME = {
  textStyle: { fontFamily: getComputedStyle(document.body).fontFamily, lineHeight: 15 },
  categoryAxis: AXIS, valueAxis: SCALE, timeAxis: SCALE,
  legend: { top: 0, left: 0, itemWidth: 14, itemHeight: 10, selectedMode: false, textStyle: { color: COLOURS.soft } },
};

/** A chart, which is drawn once it has a size. `ready` is then given its ECharts instance. */
export function chart(label, option, { kind = ".chart", height, ready } = {}) {
  const element = h(kind, { role: "img", "aria-label": label, style: height ? { height: `${height}px` } : {} });
  let instance;
  const observer = new ResizeObserver(() => {
    if (!element.isConnected) {
      observer.disconnect();
      instance?.dispose();
    } else if (instance) instance.resize();
    else if (element.clientWidth) {
      instance = echarts.init(element, THEME, { renderer: "svg" });
      instance.setOption({ animation: false, useUTC: true, ...option });
      ready?.(instance);
    }
  });
  observer.observe(element);
  return element;
}

/** A tooltip of lines of text. ECharts would take a string as HTML, so it is given an element. */
export function tooltip(lines, trigger = "item") {
  const formatter = (item) => {
    const [first, ...rest] = lines(Array.isArray(item) ? item[0] : item);
    return h("div", h("b", first), rest.filter(Boolean).map((line) => h("div", line)));
  };
  return { trigger, formatter, confine: true, axisPointer: { type: "shadow" }, textStyle: { fontSize: 13, color: COLOURS.ink } };
}

/** Names down the side of a chart, the first at the top. */
export function namesAxis(names, width = 150) {
  return { type: "category", inverse: true, data: names, axisLabel: { interval: 0, width, overflow: "truncate", color: COLOURS.ink } };
}

export function figure(value, digits = 3) {
  if (value == null) return "-";
  const precision = Math.abs(value) >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en-US", precision);
}

export function money(value) {
  const size = Math.abs(value).toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
  return `${value < 0 ? "-" : ""}${project.about.units.currency}${size}`;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}
