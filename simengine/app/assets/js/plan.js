// Plan: a what-if beside its answer. The other two parts are the alternatives and the relays.

import { alternatives, changeCharts } from "./alternatives.js";
import { project, redraw, run, save } from "./api.js";
import { badge, field, fill, fold, form, h, refill, select, tabs, title, toast } from "./dom.js";
import { complain, content, failure, figures, panelCard, parts, sections, waiting } from "./panel.js";
import { relays } from "./relays.js";
import { whatIfForm } from "./what-if.js";

const TABS = { tests: "Tests", alternatives: "Alternatives", relays: "Relays" };

export function plan(given) {
  const part = Object.hasOwn(TABS, given) ? given : "tests";
  return [
    title("Plan", "How often to test each segment, what that costs and avoids, and which rail to relay."),
    tabs("plan", TABS, part),
    { tests, alternatives, relays }[part](),
  ];
}

function tests() {
  const { scenario } = project.choices;
  const [side, answer] = [h("div"), h(".stack")];
  const holder = h("div", waiting("Opening the plan").element);

  function show(fields) {
    const settings = project.choices.what_if ?? {};
    const columns = Object.keys(fields.places).filter((column) => fields.places[column].length > 1);
    const by = columns.includes(project.choices.by) ? project.choices.by : columns[0];
    const isWhatIf = Object.keys(settings).length > 0;
    const change = (choices) => {
      save(choices);
      show(fields);
      // On a tablet the answer is below the form, and on a laptop its top may have scrolled away.
      const { top } = answer.getBoundingClientRect();
      if (choices.what_if && (top < 0 || answer.offsetTop > side.offsetTop)) answer.scrollIntoView();
    };
    const totalBy = columns.length > 1 && field("Total by", select("by", columns.map((x) => [x, x]), by, (to) => change({ by: to })));
    refill(side, whatIfForm(fields, settings, (found) => change({ what_if: found })));
    fill(answer, panelCard(isWhatIf ? "This what-if against today" : "The plan against today", "plan", { scenario, settings, by }, (panel, header) => {
      if (panel.data.rows.at(-1).feasible === false) header.append(badge("The budget is too small", "bad"));
      return result(panel, isWhatIf && keepForm(scenario, settings), totalBy);
    }, "Planning"));
  }

  run("form", { scenario }).then(({ data }) => {
    show(data);
    fill(holder, h(".with-form", side, answer));
  }, (error) => fill(holder, failure(error, redraw)));
  return holder;
}

function result(panel, keep, totalBy) {
  const { rows, figures: headline } = panel.data;
  const [decision, ...reasons] = parts(panel, "text", "");
  const differs = rows.at(-1).conditions_differ;
  return [
    figures(headline, (item) => item.is_bad),
    changeCharts(rows.slice(1)),
    h("p.note", panel.data.notes.join(" ")),
    keep,
    h("h3", "What to change"),
    content([decision]),
    differs && h("p.note", "From here on, “today” and “now” mean today's tests under this what-if's traffic, winter, prices and rail."),
    fold("Reasons and cautions", true, content(reasons)),
    totalBy && h(".row", totalBy),
    sections(panel, 2),
  ];
}

function keepForm(scenario, settings) {
  async function keep(inputs) {
    try {
      const name = inputs.alternative.value.trim();
      const { cases } = (await run("alternatives", { scenario })).data;
      if (cases.some((each) => each.name === name) && !confirm(`Replace the alternative “${name}”?`)) return;
      await run("alternatives", { scenario, name, settings });
      toast(`Saved “${name}”. The Alternatives tab compares it.`);
    } catch (error) {
      complain(error);
    }
  }
  const name = h("input", { name: "alternative", required: true, maxlength: 60, autocomplete: "off", placeholder: "A name, such as Hard winter" });
  return form(".row.ends", keep, field("Keep this what-if", name, "", ".wide"), h("button", "Save as an alternative"));
}
