// Draws the charts, refreshes live pages, and submits the forms.
"use strict";

const REFRESH_MS = 5000;
const main = document.querySelector("main");

function draw(root, earlier = new Map()) {
  const data = root.querySelector("script.figures");
  for (const [id, figure] of Object.entries(data ? JSON.parse(data.textContent) : {})) {
    // Reuse the old element, so that the chart keeps its zoom.
    if (earlier.has(id)) document.getElementById(id).replaceWith(earlier.get(id));
    Plotly.react(id, figure.data, figure.layout, {responsive: true, displayModeBar: false});
    earlier.delete(id);
  }
  earlier.forEach((chart) => Plotly.purge(chart));
}

let shown = null;

async function refresh() {
  let fresh = null;
  try {
    const answer = await fetch(location.href, {signal: AbortSignal.timeout(4 * REFRESH_MS)});
    if (answer.ok) fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("main");
  } catch {
    // The "stale" notice reports a failed refresh.
  }
  document.getElementById("stale").hidden = fresh !== null;
  if (fresh === null || fresh.innerHTML === shown) return;
  shown = fresh.innerHTML;
  const charts = new Map([...main.querySelectorAll(".chart")].map((chart) => [chart.id, chart]));
  const open = [...main.querySelectorAll("details[open]")].map((details) => details.id);
  main.replaceChildren(...fresh.childNodes);
  open.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  draw(main, charts);
}

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}

// Return the response, or show the error in the form.
async function post(form, url, body, headers = {}) {
  const notice = form.querySelector(".notice");
  try {
    const answer = await fetch(url, {method: "POST", body, headers});
    notice.hidden = answer.ok;
    if (answer.ok) return answer;
    notice.textContent = (await answer.json()).detail;
  } catch {
    notice.hidden = false;
    notice.textContent = "The service did not answer. Try again.";
  }
  return null;
}

const dialog = document.getElementById("act");
const form = dialog.querySelector("form");
let subject = {};

function showFields() {
  const wanted = subject.coupling ? ["record", form.elements.kind.value] : [subject.action];
  for (const label of form.querySelectorAll("[data-for]")) {
    label.hidden = !label.dataset.for.split(" ").some((each) => wanted.includes(each));
    label.querySelectorAll("input, select").forEach((field) => (field.disabled = label.hidden));
  }
}

main.addEventListener("click", ({target}) => {
  if (!target.matches("[data-alarm], [data-coupling]")) return;
  subject = {...target.dataset};
  form.reset();
  form.elements.who.value = localStorage.getItem("who") ?? "";
  if (subject.kind) form.elements.kind.value = subject.kind;
  form.querySelector("h3").textContent = `${target.textContent} ${subject.coupling ?? ""}`;
  form.querySelector(".notice").hidden = true;
  showFields();
  dialog.showModal();
});
form.elements.kind.addEventListener("change", showFields);
form.querySelector("[data-close]").addEventListener("click", () => dialog.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = Object.fromEntries([...new FormData(form)].filter(([, value]) => value !== ""));
  localStorage.setItem("who", body.who);
  const url = subject.coupling ? "/api/v1/maintenance" : `/api/v1/alarms/${subject.alarm}/${subject.action}`;
  const json = JSON.stringify({...body, coupling: subject.coupling});
  if (await post(form, url, json, {"Content-Type": "application/json"})) {
    dialog.close();
    await refresh();
  }
});

const scan = document.getElementById("scan");

async function scanFile() {
  const [file] = scan.elements.file.files;
  if (!file) return;
  const result = document.getElementById("result");
  const options = [...new FormData(scan)].filter(([name, value]) => name !== "file" && value !== "");
  result.textContent = `Scanning ${file.name}…`;
  const answer = await post(scan, `/scan?${new URLSearchParams([["name", file.name], ...options])}`, file);
  result.innerHTML = answer ? await answer.text() : "";
  draw(result);
}

if (scan) {
  scan.addEventListener("change", scanFile);
  scan.addEventListener("submit", (event) => event.preventDefault());
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    scan.elements.file.files = event.dataTransfer.files;
    scanFile();
  });
}

draw(main);
if ("live" in main.dataset) setTimeout(keepFresh, REFRESH_MS);
