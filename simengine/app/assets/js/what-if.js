// The what-if form. It shows, and gives back, a set of scenario keys.

import { figure } from "./charts.js";
import { button, field, fold, form, h, numberIn, numberInput, select } from "./dom.js";
import { fileName } from "./files.js";

const [CHANGES, RELAYS, FLOOR] = ["line.changes", "line.relays", "plan.least_tests"];
const exact = (number) => Number(number.toPrecision(12)); // 1 + 0.1 * 2 must be written as 1.2

/** `apply` is given the settings that the user submits. */
export function whatIfForm({ groups, places, dollar_year: dollarYear }, settings, apply) {
  const boxes = Object.values(groups).flat();
  const inputs = new Map(boxes.map((box) => {
    const placeholder = box.value == null ? "None" : figure(box.value * box.scale, 4);
    const value = typeof settings[box.key] === "number" ? settings[box.key] * box.scale : null;
    return [box, numberInput(box.key, value, { placeholder, min: (box.min ?? -Infinity) * box.scale, max: (box.max ?? Infinity) * box.scale, whole: box.whole })];
  }));
  const budgets = groups.budget.map((box) => inputs.get(box)); // a plan takes only one of them
  budgets.forEach((input, at) => input.addEventListener("input", () => Object.assign(budgets[1 - at], { value: "" }).setCustomValidity("")));
  const fields = (group) => groups[group].map((box) => field(box.label, inputs.get(box), box.unit));
  const isSet = (group) => groups[group].some((box) => box.key in settings);
  const tick = (name, checked) => h("input", { type: "checkbox", name, checked });
  const [floor, relays] = [tick("floor", settings[FLOOR] === "today"), tick("relays", RELAYS in settings)];
  const changes = changeList(places, settings[CHANGES] ?? []);

  function submit() {
    const found = { ...settings, [CHANGES]: changes.read() }; // a key without a box is kept
    for (const [box, input] of inputs) {
      if (numberIn(input) !== null) found[box.key] = exact(numberIn(input) / box.scale);
      else if (typeof found[box.key] === "number") delete found[box.key];
    }
    if (floor.checked) found[FLOOR] = "today";
    else if (found[FLOOR] === "today") delete found[FLOOR];
    if (!relays.checked) delete found[RELAYS];
    if (!found[CHANGES].length) delete found[CHANGES];
    apply(found);
  }

  const element = form(".card", submit,
    h("header", h("h2", "What if")),
    h(".body",
      h("p.note", "An empty box keeps today's value, which is shown in grey."),
      fold("Budget", true, fields("budget"), h("label.check", floor, "Test no track less than today")),
      fold("Traffic and tests", true, changes.element),
      fold("Winter", true, fields("winter")),
      RELAYS in settings && fold("Relays", true, h("label.check", relays, `Lay the rail in ${fileName(String(settings[RELAYS]))}`)),
      fold("Target and limits", isSet("limits"), fields("limits")),
      fold("Prices", isSet("prices"), h("p.note", `At ${dollarYear} prices.`), fields("prices"))),
    h(".row.actions", h("button.primary", { name: "calculate" }, "Calculate"), button("Reset", () => apply({}), "", { name: "reset" })));
  // The browser cannot point at a faulty box while it is folded away.
  element.addEventListener("invalid", ({ target }) => (target.closest("details").open = true), true);
  return element;
}

/** Rows that each change the tonnage or the tests of one place. */
function changeList(places, given) {
  const [list, rows] = [h(".stack.tight"), new Set()];
  const named = Object.entries(places).filter(([column]) => !["prefix", "suffix", "track"].includes(column) || Object.keys(places).length === 1);
  const options = named.flatMap(([column, names]) => names.map((name) => [JSON.stringify({ [column]: name }), `${name} (${column})`]));

  function add({ where = {}, tonnage_factor: factor, tests_per_year: tests } = {}) {
    const own = JSON.stringify(where);
    const all = [["{}", "All track"], ...options];
    if (!all.some(([value]) => value === own)) all.push([own, Object.values(where).flat().join(", ")]);
    const row = {
      where: select("where", all, own),
      percent: numberInput("tonnage", factor == null ? null : exact(100 * factor - 100), { placeholder: "0", min: -99 }),
      tests: numberInput("tests", tests, { placeholder: "Plan's", min: 0, max: 365, whole: true }),
    };
    const remove = () => {
      rows.delete(row);
      element.remove();
      more.focus();
    };
    const element = h(".change", field("Track", row.where), field("Tonnage", row.percent, "+%"), field("Tests a year", row.tests), button("Remove", remove, ".link"));
    rows.add(row);
    list.append(element);
    return row;
  }

  function read({ where, percent, tests }) {
    const change = {};
    if (numberIn(percent)) change.tonnage_factor = exact(1 + numberIn(percent) / 100);
    if (numberIn(tests) !== null) change.tests_per_year = numberIn(tests);
    if (!Object.keys(change).length) return [];
    return where.value === "{}" ? change : { where: JSON.parse(where.value), ...change };
  }

  const more = button("Add another change", () => add().where.focus(), ".link");
  (given.length ? given : [{}]).forEach((change) => add(change));
  return { element: h(".stack.tight", list, h(".row", more)), read: () => [...rows].flatMap(read) };
}
