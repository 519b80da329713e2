// Relays: the best projects for a capital, of which the user chooses those to plan with.

import { go, project, redraw, run, save } from "./api.js";
import { counted } from "./charts.js";
import { button, card, empty, field, form, h, numberIn, numberInput, select } from "./dom.js";
import { complain, content, panelCard, parts } from "./panel.js";
import { table } from "./table.js";

const HARMS = [["cost", "The most cost"], ["breaks", "The most broken rails"]];

export function relays() {
  const { scenario, relay = {} } = project.choices;
  const { currency, length, length_factor: factor } = project.about.units;
  const submit = (inputs) => {
    const price = numberIn(inputs.price) * factor;
    save({ relay: { capital_usd: numberIn(inputs.capital), renewal_mile_usd: price, harm: inputs.harm.value } }).then(redraw);
  };
  const controls = card("Money for new rail", form(".row.ends", submit,
    field("Capital", numberInput("capital", relay.capital_usd, { required: true, min: 0 }), currency),
    field("Price", numberInput("price", relay.renewal_mile_usd && relay.renewal_mile_usd / factor, { required: true, min: 0 }), `${currency} a track-${length}`),
    field("Avoid", select("harm", HARMS, relay.harm), "", ".wide"),
    h("button.primary", "Find relays")));
  if (relay.capital_usd == null) return [controls, h(".card", empty("No relay list yet", "Give this year's capital and your price for new rail. The app ranks the stretches where it avoids the most harm."))];
  const args = { scenario, ...relay };
  return [controls, panelCard("Rail to relay", "relay", args, (panel) => projects(panel, args), "Ranking the track")];
}

function projects(panel, args) {
  const [summary, ...more] = parts(panel, "text", "");
  if (!panel.data.count) return content([summary]);
  const chosen = new Set(Array(panel.data.count).keys());
  const label = () => `Plan with ${counted(chosen.size, "relay")}`;
  const use = button(label(), async () => {
    try {
      const { data } = await run("keep_relays", { ...args, rows: [...chosen] });
      await save({ what_if: { ...project.choices.what_if, ...data.settings } });
      go("plan/tests");
    } catch (error) {
      complain(error);
    }
  }, ".primary", { name: "use" });
  const control = (row) => {
    const onchange = ({ target }) => {
      chosen[target.checked ? "add" : "delete"](row);
      Object.assign(use, { textContent: label(), disabled: !chosen.size });
    };
    return h("input", { type: "checkbox", checked: chosen.has(row), "aria-label": `Relay project ${row + 1}`, onchange });
  };
  return [
    content([summary, ...more]),
    table(parts(panel, "table")[0], { lead: { heading: "Relay", control } }),
    h(".row", use, h("span.note", "The ticked projects go into the what-if, and onto the track chart. A plan prices their rail, but not the gang's moves.")),
    content(parts(panel, "note")),
  ];
}
