// The server: the project's choices, uploads, and tasks that can be followed and cancelled.

export class Cancelled extends Error {}

/** What the server last said of the project. `about` describes the open scenario. */
export const project = { choices: {}, about: null };

/** The running jobs by number. `activity` gets a "change" event when one starts or ends. */
export const running = new Map();
export const activity = new EventTarget();

const GONE = "The app has stopped. Start it again with “simengine app”, and open the new address. Your work is saved.";

let requests = 0;
const count = (change) => document.body.classList.toggle("requesting", (requests += change) > 0);

async function request(method, path, body) {
  count(1);
  const response = await fetch(`api/${path}`, { method, body: body instanceof File ? body : JSON.stringify(body) }).catch(() => null);
  const answer = await response?.json().catch(() => ({}));
  count(-1);
  if (!response || response.status === 403) throw new Error(GONE);
  if (!response.ok) throw new Error(answer.error ?? `The app answered with error ${response.status}.`);
  return answer;
}

export async function reload() {
  Object.assign(project, await request("GET", "project"));
}

let lastSave = Promise.resolve();

/** Save choices, in the order in which they were made. One that is null is removed. */
export function save(changes) {
  Object.assign(project.choices, changes);
  const saved = lastSave.then(() => request("PATCH", "project", changes));
  lastSave = saved.catch(() => {});
  return saved;
}

export async function upload(file) {
  const most = project.upload.most_bytes;
  if (file.size > most) throw new Error(`${file.name} is larger than the limit of ${most / 1e6} MB`);
  return (await request("POST", `uploads?name=${encodeURIComponent(file.name)}`, file)).path;
}

export function cancel(job) {
  return request("DELETE", `jobs/${job.id}`);
}

/** Run a task, and give its panel. With `file`, the browser saves that download instead. */
export async function run(task, args, { label, file = null, progress } = {}) {
  let job = await request("POST", "jobs", { task, arguments: args, file });
  try {
    while (job.state === "running") {
      if (label && job.seconds >= 2 && !running.has(job.id)) {
        running.set(job.id, { id: job.id, label });
        activity.dispatchEvent(new Event("change"));
      }
      progress?.(job);
      job = await request("GET", `jobs/${job.id}`);
    }
  } finally {
    if (running.delete(job.id)) activity.dispatchEvent(new Event("change"));
  }
  if (job.state === "cancelled") throw new Cancelled();
  if (job.state === "failed") throw new Error(job.answer);
  if (file) Object.assign(document.createElement("a"), { href: `api/jobs/${job.id}/file`, download: file }).click();
  return job.answer;
}

/** The day that due dates and status are judged on. */
export function asOf() {
  return project.choices.on ?? project.today;
}

export function go(place) {
  if (location.hash === `#${place}`) redraw();
  else location.hash = place;
}

export function redraw() {
  window.dispatchEvent(new Event("hashchange"));
}
