// The pages work without this script. It follows progress, keeps unsaved forms, and refuses a large upload early.
"use strict";

const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

async function follow(panel, slot) {
  const step = panel.querySelector("[data-step]");
  const bar = panel.querySelector("progress");
  const say = (text) => step && step.textContent !== text && (step.textContent = text);
  for (;;) {
    try {
      const response = await fetch(`/progress/${slot}`);
      const job = response.ok ? await response.json() : { busy: false };
      if (!job.busy) return refresh();
      say(job.step);
      if (bar) job.share === null ? bar.removeAttribute("value") : (bar.value = job.share);
    } catch {
      say("The app has been closed. Start it again: your files are safe.");
      await pause(2000);
    }
  }
}

// A reload would forget a chosen file, and would cut short a form that is being sent.
let isLeaving = false;
async function refresh() {
  const hasFile = () => [...document.querySelectorAll("input[type=file]")].some((input) => input.files.length);
  while (isLeaving || hasFile()) await pause(500);
  sessionStorage.setItem("focus", document.activeElement.id);
  location.reload();
}

function valueOf(input) {
  return input.type === "checkbox" ? input.checked : input.value;
}

// What was typed is kept in the browser until it is saved, as long as the study has not changed.
function keep(form) {
  const key = `unsaved ${document.querySelector(".where").title} ${location.pathname} ${form.elements.length}`;
  const base = form.elements.base.value;
  const inputs = [...form.elements].filter((input) => input.name && !["hidden", "submit"].includes(input.type));
  const shown = new Map(inputs.map((input) => [input, valueOf(input)]));
  const notice = Object.assign(document.createElement("span"), { className: "unsaved", role: "status" });
  const discard = Object.assign(document.createElement("button"), { type: "button", textContent: "Discard" });
  form.querySelector(".buttons").append(discard, notice);

  function store() {
    const changed = inputs.filter((input) => valueOf(input) !== shown.get(input));
    const values = Object.fromEntries(changed.map((input) => [input.name, valueOf(input)]));
    changed.length ? localStorage.setItem(key, JSON.stringify({ base, values })) : localStorage.removeItem(key);
    notice.textContent = changed.length ? "Not saved yet" : "";
    discard.hidden = !changed.length;
  }

  const kept = JSON.parse(localStorage.getItem(key));
  for (const input of kept?.base === base ? inputs.filter((each) => each.name in kept.values) : []) {
    input[input.type === "checkbox" ? "checked" : "value"] = kept.values[input.name];
    for (let fold = input.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  }
  store();
  form.addEventListener("input", store);
  discard.addEventListener("click", () => (form.reset(), store()));
  form.addEventListener("submit", () => localStorage.removeItem(key));
}

function limit(input) {
  input.addEventListener("change", () => {
    const files = [...input.form.querySelectorAll("input[type=file]")].flatMap((each) => [...each.files]);
    const bytes = files.reduce((sum, file) => sum + file.size, 0);
    input.setCustomValidity(bytes > Number(input.dataset.most) ? input.dataset.tooLarge : "");
    input.reportValidity();
  });
}

const each = (selector, act) => document.querySelectorAll(selector).forEach(act);
each("[data-jobs]", (panel) => panel.dataset.jobs.split(" ").slice(0, 2).forEach((slot) => follow(panel, slot)));
each("form[data-keep]", keep);
each("input[data-most]", limit);
each("[data-print]", (button) => button.addEventListener("click", () => print()));
each("[data-back]", (button) => button.addEventListener("click", () => history.back()));
addEventListener("beforeunload", () => (isLeaving = true));
addEventListener("submit", () => (isLeaving = true));
addEventListener("pageshow", () => (isLeaving = false));
document.getElementById(sessionStorage.getItem("focus"))?.focus();
sessionStorage.removeItem("focus");
