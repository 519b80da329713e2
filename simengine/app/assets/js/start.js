// Start: open the example, or take a railroad's files from a preview to a fit.

import { go, project, reload, run, save } from "./api.js";
import { counted, figure } from "./charts.js";
import { badge, button, card, field, fill, h, numberIn, numberInput, refill, sentence, title } from "./dom.js";
import { dropBox } from "./files.js";
import { failure, figures, footer, waiting } from "./panel.js";
import { fileCard, problemsCard } from "./preview.js";

const FILES = {
  segments: ["Segment table", "A row for each segment: its line, mileposts, tonnage and tests a year."],
  defects: ["Defect log", "A row for each defect or broken rail: its date, place and how it was found."],
  tests: ["Past tests (optional)", "A row for each test: its segment or mileposts, and its date."],
};
// The choices that describe each file, and so do not carry over to another.
const OF_FILE = {
  segments: ["segment_names", "derive_segments"],
  defects: ["names", "service", "where", "day_first", "start", "end", "backtest", "drop_repeats", "derive_segments"],
  tests: [],
};

export function start() {
  const [boxes, result] = [h(".drops"), h(".stack", { "data-task": "preview" })];
  const example = exampleCard();
  const records = () => project.choices.records ?? {};
  let latest = 0;

  async function choose(changes) {
    const all = Object.entries({ ...records(), ...changes });
    await save({ records: Object.fromEntries(all.filter(([, value]) => value != null)) });
    await preview();
  }

  function take(name, path) {
    // A new table may be another railroad, so it does not inherit the name.
    const settings = (name !== "segments" && records().settings) || { model: "field" };
    return choose({ ...Object.fromEntries(OF_FILE[name].map((key) => [key, null])), settings, [name]: path });
  }

  async function preview() {
    const [own, asked] = [++latest, records()];
    refill(boxes, Object.entries(FILES).map(([name, texts]) => dropBox(name, ...texts, asked[name], (path) => take(name, path))));
    const isEmpty = !asked.segments && !asked.defects;
    example[0].querySelector("button").classList.toggle("primary", isEmpty && !project.choices.scenario);
    if (isEmpty) return fill(result);
    const wait = waiting("Reading the files");
    if (!result.firstChild) fill(result, h(".card", wait.element));
    result.setAttribute("aria-busy", "true");
    const shown = await run("preview", { records: asked }, { progress: wait.update }).then(
      (panel) => previewCards(panel, asked, choose), (error) => failure(error, preview));
    if (own !== latest) return;
    refill(result, shown);
    result.removeAttribute("aria-busy");
  }

  preview();
  const limit = `CSV or Excel, up to ${project.upload.most_bytes / 1e6} MB each. The files stay on this computer, and are never changed.`;
  return [
    title("Start", "Open the example, or bring your own segment table and defect log."),
    example,
    card("Your railroad", boxes, h("p.note", limit)),
    result,
    scenariosCard(),
  ];
}

/** A button whose task opens a scenario. Progress and errors appear in `place`. */
function opener(label, kind, task, args, place, about, attributes = {}) {
  const pressed = button(label, async function open() {
    const wait = waiting(about);
    pressed.disabled = true;
    fill(place, wait.element).hidden = false;
    try {
      await run(task, args, { label: about, progress: wait.update });
      await reload();
      if (place.isConnected) go("overview");
    } catch (error) {
      fill(place, failure(error, open));
    }
    pressed.disabled = false;
  }, kind, attributes);
  return pressed;
}

function exampleCard() {
  const place = h(".card", h(".body"));
  place.hidden = true;
  const about = "A synthetic regional railroad of 500 track-miles, with two years of defects. The first opening compiles the models, which takes up to a minute.";
  const open = opener("Open the example", "", "example", {}, place, "Fitting the example");
  return [h("section.card.hero", h("div", h("h2", "The example railroad"), h("p.soft", about)), open), place];
}

function scenariosCard() {
  const place = h("div", { hidden: true });
  const rows = project.scenarios.map((scenario) => h(".row", h("b", scenario),
    scenario === project.choices.scenario
      ? badge("Open now", "good")
      : opener("Open", ".link", "open_scenario", { scenario }, place, "Opening", { "aria-label": `Open ${scenario}` })));
  return rows.length > 0 && card("Scenarios in this folder", rows, place);
}

function previewCards(panel, records, choose) {
  const found = panel.data;
  const files = ["defects", "segments"].filter((name) => found[name]);
  return [summaryCard(panel, records, choose), problemsCard(found), files.map((name) => fileCard(name, found, records, choose))];
}

/** A box whose number stands in for a column that the segment table lacks. */
function settingBox({ key, label, unit, whole }, records, choose) {
  const input = numberInput(key, records.settings?.[key], { min: 0, whole });
  input.addEventListener("change", () => {
    if (!input.reportValidity()) return;
    records.settings = { ...records.settings, [key]: numberIn(input) ?? undefined };
    choose({ settings: records.settings });
  });
  return field(label, input, unit);
}

function summaryCard(panel, records, choose) {
  const { counts, ready, suggestions, suggested_options: suggested, defects, boxes, assumed_year: year } = panel.data;
  const items = [
    ["segments", `segments, ${panel.data.length}`], ["finds", "defects found by tests"], ["breaks", "broken rails"],
  ].filter(([key]) => counts[key] != null).map(([key, meaning]) => ({ value: figure(counts[key]), meaning }));
  const leftOut = Object.entries(counts.left_out ?? {}).map(([reason, rows]) => `${counted(rows, "row")} (${reason})`);
  const advice = suggestions.length > 0 && h(".notice",
    h("b", "Suggested from the files"),
    h("ul", suggestions.map(({ reason, options }) => h("li", sentence(reason), " ", button("Use this", () => choose(options), ".link")))),
    button("Use all suggestions", () => choose(suggested), ".primary", { name: "suggested" }));

  const place = h("div", { hidden: true });
  const [label, about] = defects ? ["Fit the model", "Fitting the model"] : ["Use this table", "Writing the scenario"];
  const fit = opener(label, advice ? "" : ".primary", "fit", { records }, place, about, { name: "fit", disabled: !ready });
  const oninput = ({ target }) => {
    records.settings = { ...records.settings, name: target.value.trim() || undefined };
    save({ records });
  };
  const name = h("input", { name: "name", value: records.settings?.name, maxlength: 80, autocomplete: "off", oninput });
  const hint = boxes.some((box) => box.needed) ? "Type the number that the table lacks, and press Enter."
    : !ready ? `${advice ? "Use the suggestions, or correct" : "Correct"} the problems below.`
    : defects ? "A large network takes a minute or two. An earlier fit is kept."
    : "Without a log, the defect rates are the model's defaults, or the table's own.";
  const element = card("What was read",
    items.length > 0 && figures(items),
    counts.start && h("p.note", `Period: ${counts.start} to ${counts.end}.`, leftOut.length > 0 && ` Left out: ${leftOut.join(", ")}.`),
    year && h("p.note", `Assumed: the forecast starts in ${year}, and the rail's age is counted to that year. If you add a defect log, it starts in the year after the log.`),
    advice,
    h(".row.ends", boxes.map((box) => settingBox(box, records, choose)), field("Name on the documents", name, "optional", ".wide"), fit),
    h("p.note", hint), place);
  element.firstChild.append(ready ? badge("Ready", "good") : badge("Needs a correction", "bad"));
  element.append(footer(panel));
  return element;
}
