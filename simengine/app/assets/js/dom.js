// Elements and small controls. Text is always set as text, so a user's words are never markup.

/** An element, such as h("p.note", "Text") or h("a", {href: "#plan"}, "Plan"). */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replace an element's children. Lists are flattened, and empty values are skipped. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** As `fill`, but the keyboard stays on the control that has the same `name` afterwards. */
export function refill(element, ...children) {
  const name = element.contains(document.activeElement) && document.activeElement.name;
  fill(element, children);
  if (name) element.querySelector(`[name="${CSS.escape(name)}"]`)?.focus({ preventScroll: true });
}

const ICONS = {
  start: "M3 7a2 2 0 0 1 2-2h4l2 2h8a2 2 0 0 1 2 2v9a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2z",
  overview: "M4 4h7v9H4zM14 4h6v5h-6zM14 12h6v8h-6zM4 16h7v4H4z",
  track: "M8 3 5 21M16 3l3 18M5 7h14M4 12h16M3 17h18",
  plan: "M4 7h9m4 0h3M4 17h3m4 0h9M15 4v6M9 14v6",
  year: "M4 6h16v14H4zM4 10h16M8 3v4M16 3v4",
  download: "M12 4v11m-4-4 4 4 4-4M5 20h14",
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  path.setAttribute("d", ICONS[name]);
  for (const pair of [["viewBox", "0 0 24 24"], ["class", "icon"], ["aria-hidden", "true"]]) svg.setAttribute(...pair);
  return fill(svg, path);
}

export function button(label, onclick, kind = "", attributes = {}) {
  return h(`button${kind}`, { type: "button", onclick, ...attributes }, label);
}

export function field(label, control, unit = "", kind = "") {
  return h(`label.field${kind}`, h("span", label, unit && h("i", ` (${unit})`)), control);
}

/** `options` is a list of [value, label] pairs. */
export function select(name, options, chosen, change, attributes = {}) {
  const items = options.map(([value, label]) => h("option", { value, selected: String(value) === String(chosen) }, label));
  return h("select", { name, onchange: (event) => change?.(event.target.value), ...attributes }, items);
}

export function checkbox(name, label, checked, change) {
  return h("label.check", h("input", { type: "checkbox", name, checked, onchange: (event) => change(event.target.checked) }), label);
}

/** A box for a number, which may have thousands separators, a currency sign or a percent sign. */
export function numberInput(name, value, { placeholder, required, min = -Infinity, max = Infinity, whole } = {}) {
  const shown = value == null ? "" : Number(value.toPrecision(12)).toLocaleString("en-US", { maximumFractionDigits: 10 });
  const input = h("input", { name, value: shown, placeholder, required, autocomplete: "off", inputmode: min < 0 ? null : "decimal" });
  input.addEventListener("input", () => {
    const number = numberIn(input);
    let fault = "";
    if (Number.isNaN(number)) fault = "Write a number, such as 1,500 or 2.5.";
    else if (number === null) fault = "";
    else if (whole && !Number.isInteger(number)) fault = "Write a whole number.";
    else if (number < min) fault = `Write ${Number(min.toPrecision(4))} or more.`;
    else if (number > max) fault = `Write ${Number(max.toPrecision(4))} or less.`;
    input.setCustomValidity(fault);
  });
  return input;
}

/** The number in a box: null if it is empty, and NaN if it is unclear, as "1,5" is. */
export function numberIn(input) {
  const text = input.value.replace(/[\s$€£¥%]/g, "").replace("\u2212", "-");
  if (!input.value.trim()) return null;
  return /^[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)$/.test(text) ? Number(text.replaceAll(",", "")) : NaN;
}

export function form(selector, submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(event.target.elements);
  };
  return h(`form${selector}`, { onsubmit }, children);
}

export function title(heading, about, ...controls) {
  return h("header.title", h("div", h("h1", heading), h("p", about)), h(".row.ends", controls));
}

export function tabs(screen, labels, chosen) {
  const links = Object.entries(labels).map(([name, label]) =>
    h("a", { href: `#${screen}/${name}`, "aria-current": name === chosen && "page" }, label));
  return h("nav.tabs", { "aria-label": "Parts of this screen" }, links);
}

export function card(heading, ...body) {
  return h("section.card", h("header", h("h2", heading)), h(".body", body));
}

export function empty(heading, text, ...actions) {
  return h(".empty", h("h3", heading), h("p", text), actions);
}

export function badge(text, tone = "") {
  return h(`span.badge${tone && `.${tone}`}`, text);
}

export function fold(summary, open, ...children) {
  return h("details.part", { open }, h("summary", summary), h(".stack.tight", children));
}

/** The library's messages start in lower case. A leading key or file name must stay as it is. */
export function sentence(message) {
  const text = message.replace(/^[a-z]+[ ,]/, (word) => word[0].toUpperCase() + word.slice(1));
  return /[.?!]$/.test(text) ? text : `${text}.`;
}

export function toast(message, tone = "good") {
  const notice = h(`.notice.${tone}`, sentence(message));
  document.getElementById("toasts").append(notice);
  if (tone === "bad") notice.append(button("Close", () => notice.remove(), ".link"));
  else setTimeout(() => notice.remove(), 5000);
}
