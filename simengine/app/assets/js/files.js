// Controls that upload a file.

import { project, upload } from "./api.js";
import { button, h } from "./dom.js";
import { complain } from "./panel.js";

/** The name of an uploaded file, without its folder or sheet. */
export function fileName(path) {
  return path.replace(/^uploads\//, "").split("#")[0];
}

function fileInput(name, taken) {
  const onchange = ({ target }) => {
    if (target.files.length) upload(target.files[0]).then(taken, complain);
    target.value = ""; // so that the same file can be chosen again after it is corrected
  };
  return h("input.unseen", { type: "file", name, accept: project.upload.suffixes.join(","), onchange });
}

export function uploadButton(name, label, taken) {
  return h("label.button", label, fileInput(name, taken));
}

/** A box to drop a file on. `taken` is given its path in the project, or null when it is removed. */
export function dropBox(name, label, about, path, taken) {
  const box = h(path ? ".drop.filled" : ".drop",
    h("label", h("b", label), h("span.soft", about), h("span.file", path ? fileName(path) : "Drop a file here, or choose one"), fileInput(name, taken)),
    path && button("Remove", () => taken(null), ".link", { "aria-label": `Remove ${fileName(path)}` }));
  box.addEventListener("dragover", () => box.classList.add("over"));
  box.addEventListener("dragleave", () => box.classList.remove("over"));
  box.addEventListener("drop", ({ dataTransfer: { files } }) => {
    box.classList.remove("over");
    if (files.length) upload(files[0]).then(taken, complain);
  });
  return box;
}
