// A card that runs a task, and shows its progress, then its answer, downloads and command.

import { Cancelled, cancel, run } from "./api.js";
import { button, empty, fill, fold, h, icon, sentence, toast } from "./dom.js";
import { table } from "./table.js";

/** A progress bar with a Cancel button. Pass its `update` to `run`. */
export function waiting(label, kind = "") {
  let latest;
  const [bar, text] = [h("progress", { "aria-label": label }), h("span", `${label}…`)];
  const stop = button("Cancel", () => cancel(latest).catch(complain), "", { hidden: true });
  function update(job) {
    const { label: step = label, done, total } = job.progress ?? {};
    latest = job;
    stop.hidden = false;
    if (total) Object.assign(bar, { max: total, value: done });
    else bar.removeAttribute("value");
    text.textContent = `${step.replace(/\.+$/, "")}${total ? `: ${done} of ${total}` : "…"}${job.seconds > 2 ? ` (${job.seconds} s)` : ""}`;
  }
  return { element: h(`.waiting${kind}`, bar, text, stop), update };
}

export function complain(error) {
  if (!(error instanceof Cancelled)) toast(error.message, "bad");
}

export function failure(error, retry) {
  if (error instanceof Cancelled) return empty("Cancelled", "Nothing was changed.", button("Start again", retry));
  return h(".notice.bad", { role: "alert" }, h("p", sentence(error.message)), button("Try again", retry));
}

/** `draw` is given the panel and the card's header, and returns the content. */
export function panelCard(heading, task, args, draw, label = "Calculating") {
  const element = h("section.card", { "data-task": task });
  async function load() {
    const [header, wait] = [h("header", h("h2", heading)), waiting(label)];
    const body = h(".body", wait.element);
    fill(element, header, body).setAttribute("aria-busy", "true");
    try {
      const panel = await run(task, args, { label: heading, progress: wait.update });
      fill(body, draw(panel, header), warnings(panel.warnings));
      if (panel.commands.length || panel.downloads.length) element.append(footer(panel, task, args));
    } catch (error) {
      fill(body, failure(error, load));
    }
    element.removeAttribute("aria-busy");
  }
  load();
  return element;
}

export function warnings(messages) {
  if (messages.length <= 1) return messages.map((message) => h(".notice.warn", h("p", sentence(message))));
  return h("details.notice.warn", h("summary", `${messages.length} warnings`), h("ul", messages.map((message) => h("li", sentence(message)))));
}

export function footer({ downloads, commands }, task, args) {
  const status = h("div", { hidden: true });
  const download = ({ file, label }) => async ({ currentTarget: pressed }) => {
    if (pressed.ariaDisabled) return;
    const wait = waiting(`Writing ${file}`, ".brief");
    pressed.ariaDisabled = "true";
    fill(status, wait.element).hidden = false;
    await run(task, args, { label, file, progress: wait.update }).catch(complain);
    pressed.ariaDisabled = null;
    status.hidden = status.contains(wait.element) || status.hidden;
  };
  const buttons = downloads.map((each) =>
    button([icon("download"), each.label], download(each), "", { "data-file": each.file, title: `Download ${each.file}` }));
  const text = commands.join("\n");
  const copy = () => navigator.clipboard.writeText(text).then(() => toast("Copied. Run it in the project's folder."), complain);
  return h("footer",
    buttons.length > 0 && h(".row", buttons), status,
    text && h(".command", h("code", text.split(/(\s+)/).map((word) => (word.trim() ? h("span", word) : word))), button("Copy", copy, "", { "aria-label": "Copy the command" })));
}

/** The parts of one kind, from all sections or from the one with this heading. */
export function parts(panel, kind, heading) {
  const sections = panel.sections.filter((section) => heading === undefined || section.heading === heading);
  return sections.flatMap((section) => section.parts).filter((part) => part.kind === kind);
}

/** Numbers in large type, each {value, meaning, detail}. `isBad` marks one that calls for action. */
export function figures(items, isBad = () => false) {
  return h("dl.figures", items.map((item, at) => h(isBad(item, at) ? ".bad" : "div", h("dt", item.value), h("dd", item.meaning), item.detail && h("dd.detail", item.detail))));
}

export function content(items) {
  const draw = { text: ({ text }) => h("p", text), note: ({ text }) => h("p.note", text), table };
  return items.map((part) => draw[part.kind]?.(part));
}

/** Each section that has a heading, folded unless it is among the first `open`. */
export function sections(panel, open = 0) {
  const named = panel.sections.filter((section) => section.heading && section.parts.length);
  return named.map((section, at) => fold(section.heading, at < open, content(section.parts)));
}
