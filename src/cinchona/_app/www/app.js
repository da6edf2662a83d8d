// The parts of the page that must answer at once: the picker, the editor and the sliders.
import { Drafts } from "./drafts.js";
import { Editor } from "./editor.js";

const byId = (id) => document.getElementById(id);
const start = JSON.parse(byId("workbench").dataset.start);
const drafts = new Drafts(start.texts);
const editor = new Editor(byId("editor"), byId("backdrop"), byId("problems"));
const TYPING_PAUSE = 300;
let name, typing;

function send(input, value) {
  if (window.Shiny?.setInputValue) Shiny.setInputValue(input, value);
}

function sendText() {
  clearTimeout(typing);
  send("source", { name, text: editor.text });
}

function edited() {
  const isKept = drafts.save(name, editor.text);
  byId("unsaved").hidden = isKept;
  byId("restore").hidden = editor.text === drafts.original(name);
  clearTimeout(typing);
  typing = setTimeout(sendText, TYPING_PAUSE);
}

function choose(chosen) {
  name = chosen;
  drafts.last = name;
  byId("picker").replaceChildren(...drafts.names.map((n) => new Option(n, n, false, n === name)));
  editor.load(drafts.text(name));
  byId("restore").hidden = editor.text === drafts.original(name);
  sendText();
}

function download() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([editor.text], { type: "application/octet-stream" }));
  link.download = start.bundled.includes(name) ? `${name}.model` : name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Sliders. A row has been moved when its box no longer holds the text that the server gave it.
const boxOf = (row) => row.querySelector("[type=text]");
const rangeOf = (row) => row.querySelector("[type=range]");

function sendMoved() {
  const values = Object.create(null);
  for (const row of document.querySelectorAll(".slider")) {
    const { value, defaultValue } = boxOf(row);
    const isMoved = value.trim() !== "" && value !== defaultValue;
    row.classList.toggle("moved", isMoved);
    if (isMoved) values[row.dataset.name] = value.trim();
  }
  const any = Object.keys(values).length > 0;
  byId("reset").hidden = !any;
  byId("keep").hidden = !any || byId("scenario").value !== "";
  send("moved", { stamp: byId("slider-rows")?.dataset.stamp ?? "", values: { ...values } });
}

function sendOption(slider) {
  slider.parentElement.querySelector("output").value = slider.value.replace("-", "−");
  send(slider.id, slider.valueAsNumber);
}

byId("sliders").addEventListener("input", ({ target }) => {
  if (target.type !== "range") return;
  boxOf(target.parentElement).value = Number(target.valueAsNumber.toPrecision(7));
  sendMoved();
});
byId("sliders").addEventListener("change", ({ target }) => {
  if (target.type !== "text") return;
  if (target.value.trim() === "") target.value = target.defaultValue;
  if (Number.isFinite(Number(target.value))) rangeOf(target.parentElement).value = target.value;
  sendMoved();
});
byId("reset").addEventListener("click", () => {
  for (const input of byId("sliders").querySelectorAll("input")) input.value = input.defaultValue;
  sendMoved();
});
new MutationObserver(sendMoved).observe(byId("sliders"), { childList: true });

byId("editor").addEventListener("input", edited);
byId("editor").addEventListener("blur", sendText);
byId("picker").addEventListener("change", ({ target }) => choose(target.value));
byId("save").addEventListener("click", download);
byId("restore").addEventListener("click", () => {
  if (confirm("Discard your changes to this model?")) editor.replace(drafts.original(name));
});
document.addEventListener("input", ({ target }) => {
  if (target.matches("input.option")) sendOption(target);
  if (target.matches(".fields textarea")) drafts.setField(target.id, target.value);
});
// Before Shiny sees the choice, so that a file which the server would refuse is never sent.
window.addEventListener("change", (event) => {
  if ([...(event.target.files ?? [])].some((file) => file.size > start.upload.most)) {
    event.stopPropagation();
    event.target.value = "";
    alert(start.upload.refusal);
  }
}, true);
document.addEventListener("click", ({ target }) => {
  if (target.matches(".copy")) navigator.clipboard.writeText(target.previousElementSibling.textContent);
});

Shiny.addCustomMessageHandler("problems", ({ problems, language }) => {
  editor.mark(problems);
  byId("convert").hidden = !language;
  byId("convert").textContent = `Convert from ${language}`;
});
Shiny.addCustomMessageHandler("rewrite", ({ text }) => editor.replace(text));
Shiny.addCustomMessageHandler("open", (file) => choose(drafts.add(file.name, file.text)));
$(document).on("shiny:disconnected", () => (byId("stopped").hidden = false));
Shiny.initializedPromise.then(() => {
  sendMoved();
  document.querySelectorAll("input.option").forEach(sendOption);
  sendText();
});

for (const area of document.querySelectorAll(".fields textarea")) area.value = drafts.field(area.id);
// A reload returns to the model in hand. A new window starts with the one that was asked for.
const isReload = performance.getEntriesByType("navigation")[0]?.type === "reload";
const wanted = isReload ? [drafts.last, start.chosen] : [start.chosen, drafts.last];
choose(wanted.find((candidate) => drafts.names.includes(candidate)) ?? start.first);
