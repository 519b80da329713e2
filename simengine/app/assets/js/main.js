// The frame: navigation, the list of running work, and the screen that the address names.

import { activity, cancel, project, redraw, reload, run, running } from "./api.js";
import { button, empty, fill, h, icon, title } from "./dom.js";
import { overview } from "./overview.js";
import { complain, failure, waiting } from "./panel.js";
import { plan } from "./plan.js";
import { start } from "./start.js";
import { track } from "./track.js";
import { year } from "./year.js";

const SCREENS = {
  start: ["Start", start], overview: ["Overview", overview], track: ["Track", track], plan: ["Plan", plan], year: ["This year", year],
};
const [main, nav] = ["main", "nav"].map((id) => document.getElementById(id));
let [visits, lastPlace, described] = [0, null, null];

async function describeProject() {
  const { scenario } = project.choices;
  if (scenario !== described) [project.about, described] = [null, null];
  if (scenario && !project.about) {
    project.about = (await run("about", { scenario })).data;
    described = scenario;
  }
  const { name, size } = project.about ?? { name: "No railroad yet" };
  fill(document.getElementById("project"), h("b", name), size && h("div", size), h("div", project.folder));
}

async function draw() {
  const visit = ++visits;
  const [given, part] = location.hash.slice(1).split("/");
  const name = Object.hasOwn(SCREENS, given) ? given : project.choices.scenario ? "overview" : "start";
  const [label, screen] = SCREENS[name];
  document.title = `${label} · simengine`;
  fill(nav, Object.entries(SCREENS).map(([key, [text]]) => h("a", { href: `#${key}`, "aria-current": key === name && "page" }, icon(key), text)));
  let content;
  try {
    if (name === "start") describeProject().catch(() => {}); // Start must work with a faulty scenario
    else {
      if (project.choices.scenario !== described) fill(main, waiting("Opening the project").element);
      await describeProject();
    }
    if (visit !== visits) return;
    const none = empty("No railroad is open", "Open the example, or add your own segment table and defect log.", h("a.button.primary", { href: "#start" }, "Go to Start"));
    content = name === "start" || project.about ? screen(part) : [title(label, ""), h(".card", none)];
  } catch (error) {
    content = [title(label, ""), failure(error, redraw)];
  }
  if (visit !== visits) return;
  fill(main, content);
  if (lastPlace !== null) main.focus({ preventScroll: true });
  if (lastPlace !== location.hash) window.scrollTo(0, 0);
  lastPlace = location.hash;
}

activity.addEventListener("change", () => {
  const stop = (job) => button("Cancel", () => cancel(job).catch(complain), "", { "aria-label": `Cancel: ${job.label}` });
  fill(document.getElementById("activity"), [...running.values()].map((job) => h("div", h("span", `${job.label}…`), stop(job))));
});
document.getElementById("skip").addEventListener("click", () => main.focus());
// A file that misses its box would otherwise replace the page.
for (const type of ["dragover", "drop"]) window.addEventListener(type, (event) => event.preventDefault());
window.addEventListener("unhandledrejection", (event) => complain(event.reason));
window.addEventListener("hashchange", draw);
reload().then(draw, (error) => fill(main, failure(error, () => location.reload())));
