// Uploads and downloads.

import { $, make, showError } from "./dom.js";

/** The response, or null once the reason is on the page. */
async function request(address, options) {
  try {
    const response = await fetch(address, options);
    if (response.ok) return response;
    showError(await response.text());
  } catch {
    showError("The file did not get through. Check that it is a file and not a folder, and that the server still runs.");
  }
  return null;
}

function save(blob, name) {
  const link = make("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function download(kind) {
  const response = await request(`download/${kind}`);
  if (response) save(await response.blob(), response.headers.get("Content-Disposition").split('"')[1]);
}

async function upload(file) {
  if (!file) return;
  showError("");
  await request(`upload?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file });
}

export function wireFiles(picture) {
  $("download-vtu").onclick = () => download("vtu");
  $("download-case").onclick = () => download("case");
  $("download-picture").onclick = async () => {
    // Only the page knows how a surface has been turned.
    if (picture.renderer && picture.frame && !picture.mesh.flat) save(await picture.snapshot(), "pattern.png");
    else download("picture");
  };

  $("choose-file").onclick = () => $("file").click();
  $("file").onchange = ({ target }) => {
    upload(target.files[0]);
    target.value = ""; // so that the same file can be chosen again
  };
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    $("drop").hidden = false;
  });
  addEventListener("dragleave", (event) => ($("drop").hidden ||= !event.relatedTarget));
  addEventListener("drop", (event) => {
    event.preventDefault();
    $("drop").hidden = true;
    upload(event.dataTransfer.files[0]);
  });
}
