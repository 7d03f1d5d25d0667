// Play, the slider, the layers' switches and the timeline. `run.html#42.5` opens at that second.

const [play, slider, speed] = ["play", "slider", "speed"].map((id) => document.getElementById(id));
const MOMENTS_A_SECOND = 10;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Lets JSON break into lines between its fields, and shortens its long numbers. */
function readable(text) {
  return text.replaceAll(',"', ', "').replace(/\d+\.\d{6,}/g, (number) => Number(number).toFixed(3));
}

const rows = timeline.map(([t, subject, text]) => {
  const isSaid = subject === "say";
  const title = isSaid ? "" : element("b", {}, subject, " ");
  const row = element("li", { onclick: () => seek(t) }, element("time", {}, t.toFixed(1)), title, readable(text ?? "(gone)"));
  row.classList.toggle("said", isSaid);
  return row;
});

function show() {
  const moment = run.truth[slider.valueAsNumber];
  if (!moment) return;
  drawScene(moment);
  document.getElementById("clock").textContent = `${moment.t.toFixed(1)} s`;
  document.getElementById("narration").textContent = tupleAt("say", moment.t) ?? "";
  const past = countUntil(timeline, moment.t);
  rows.forEach((row, index) => row.classList.toggle("future", index >= past));
  rows[past - 1]?.scrollIntoView({ block: "nearest" });
}

function seek(t) {
  slider.value = Math.ceil(t * MOMENTS_A_SECOND - 1e-3);
  show();
}

let timer = null;

function setPlaying(isPlaying) {
  clearInterval(timer);
  timer = null;
  play.textContent = isPlaying ? "Pause" : "Play";
  if (!isPlaying) return;
  if (slider.value === slider.max) slider.value = 0;
  let shownAt = performance.now();
  timer = setInterval(() => {
    const momentLasts = 1000 / MOMENTS_A_SECOND / speed.value;
    const moments = Math.floor((performance.now() - shownAt) / momentLasts);
    if (moments === 0) return;
    shownAt += moments * momentLasts;
    slider.valueAsNumber += moments;
    show();
    if (slider.value === slider.max) setPlaying(false);
  }, 20);
}

for (const layer of layers.filter(({ colour }) => colour).reverse()) {
  const box = element("input", { type: "checkbox", checked: true });
  box.style.accentColor = layer.colour;
  box.onchange = () => {
    layer.isHidden = !box.checked;
    show();
  };
  document.getElementById("layers").append(element("label", {}, box, layer.name));
}
document.getElementById("verdict").textContent = run.verdict;
document.getElementById("timeline").append(...rows);
slider.max = Math.max(run.truth.length - 1, 0);
slider.oninput = onresize = show;
play.onclick = () => setPlaying(timer === null);
seek(Number(location.hash.slice(1)) || 0);
