// Draws one moment of the run. Shapes are given in metres, with y upward.

const run = JSON.parse(document.getElementById("run").textContent);
const { tracks, timeline } = run.recording;
const canvas = document.getElementById("scene");
const pen = canvas.getContext("2d");

const SHADES = 15;
const DISCS = new Map([["greeter", "#b39ddb"], ["vacuum", "#7fd0d8"], ["clutter", "#b5b5b5"]]);
const LIGHTS = { white: "#ffffff", green: "#2fae5a", blue: "#3a7be0", amber: "#f0a020", red: "#d8362a" };

/** How many entries of a list in order of time have come by `t`. */
function countUntil(entries, t) {
  const later = entries.findIndex(([time]) => time > t + 1e-6);
  return later < 0 ? entries.length : later;
}

function latest(name, t) {
  const track = tracks[name] ?? [];
  return track[countUntil(track, t) - 1]?.[1];
}

function tupleAt(address, t) {
  return timeline.slice(0, countUntil(timeline, t)).findLast(([, subject]) => subject === address)?.[2];
}

function within({ x, y, theta }, draw) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(theta);
  draw();
  pen.restore();
}

function line(points, colour, width, dash = []) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

function disc(x, y, radius, colour) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = colour;
  pen.fill();
}

function label(text, x, y, colour, isUpright = false) {
  const at = pen.getTransform().transformPoint({ x, y });
  pen.save();
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, at.x, at.y);
  pen.rotate(isUpright ? -Math.PI / 2 : 0);
  Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: colour, textAlign: "center" });
  pen.fillText(text, 0, 4);
  pen.restore();
}

/** Draws a grid that is stored as run-length coded changes, each flipping bits of the last. */
function gridLayer(name, [red, green, blue, opacity]) {
  const changes = tracks[name] ?? [];
  const picture = document.createElement("canvas");
  let [applied, frame, cells] = [0];
  return ({ t }) => {
    const wanted = countUntil(changes, t);
    if (wanted === 0) return;
    if (wanted !== applied) {
      for (const [, change] of changes.slice(wanted < applied ? 0 : applied, wanted)) {
        if (change.frame) [frame, cells] = [change.frame, new Uint8Array(change.frame.width * change.frame.height)];
        for (let run = 0, at = 0; run < change.runs.length; at += change.runs[run], run += 2) {
          const flip = change.runs[run + 1];
          for (let cell = at; flip && cell < at + change.runs[run]; cell++) cells[cell] ^= flip;
        }
      }
      const image = new ImageData(frame.width, frame.height);
      cells.forEach((shade, cell) => image.data.set([red, green, blue, (opacity * shade) / SHADES], 4 * cell));
      Object.assign(picture, { width: frame.width, height: frame.height });
      picture.getContext("2d").putImageData(image, 0, 0);
      applied = wanted;
    }
    within(frame.origin, () => pen.drawImage(picture, 0, 0, frame.width * frame.cell, frame.height * frame.cell));
  };
}

const drawWalls = gridLayer("walls", [70, 68, 66, run.hasTable ? 255 : 60]);

function drawHome(moment) {
  drawWalls(moment);
  for (const { name, low, high } of run.furniture) {
    const [width, height] = [high.x - low.x, high.y - low.y];
    pen.fillStyle = "#cdbfa8";
    pen.fillRect(low.x + 0.01, low.y + 0.01, width - 0.02, height - 0.02);
    label(name, low.x + width / 2, low.y + height / 2, "#5b4f3b", height > 1.5 * width);
  }
  for (const { name, low, high } of run.rooms) label(name, (low.x + high.x) / 2, (low.y + high.y) / 2, "#999");
  if (!run.fridge) return;
  const { front, width, depth, open } = run.fridge;
  const angle = (moment.door ?? 0) * open - Math.PI / 2;
  within(front, () => {
    pen.fillStyle = "#cfe3ee";
    pen.fillRect(-depth, -width / 2, depth, width);
    label("fridge", -depth / 2, 0, "#2d566e");
    for (const side of [width / 2, -width / 2]) {
      line([[0, side], [(width / 2) * Math.cos(angle), side * (1 + Math.sin(angle))]], "#2d566e", 0.03);
    }
  });
}

function drawDiscs({ discs, asleep }) {
  discs.forEach(([x, y, radius], index) => {
    const kind = run.discs[index];
    disc(x, y, radius, DISCS.get(kind) ?? "#e9a178");
    label(asleep && index === 0 ? `${kind}, asleep` : kind, x, y, "#222");
  });
}

function drawCleaned({ t }) {
  const vacuum = run.discs.indexOf("vacuum");
  if (vacuum < 0) return;
  const passed = run.truth.filter((moment) => moment.t <= t).map(({ discs }) => discs[vacuum]);
  pen.lineJoin = "round";
  line(passed, "#7fd0d866", 2 * run.truth[0].discs[vacuum][2]);
}

function drawTrails({ t }) {
  const passed = run.truth.filter((moment) => moment.t <= t);
  run.discs.forEach((_, robot) => line(passed.map(({ discs }) => discs[robot]), `hsl(${95 * robot + 200} 60% 40%)`, 0.05));
}

function drawDarkness({ rooms }) {
  pen.fillStyle = "#10183c70";
  for (const { name, low, high } of run.rooms) {
    if (rooms?.[name]?.lux < run.enoughLight) pen.fillRect(low.x, low.y, high.x - low.x, high.y - low.y);
  }
}

function outline(colour, dash) {
  const half = run.size / 2;
  line([[half, 0], [half, half], [-half, half], [-half, -half], [half, -half], [half, 0], [half / 2, 0]], colour, 0.015, dash);
}

function drawTable(moment) {
  line(run.truth.filter(({ t }) => t <= moment.t).map(({ x, y }) => [x, y]), "#8a5a2b66", 0.015);
  within(moment, () => {
    pen.fillStyle = "#d9ae78";
    pen.fillRect(-run.size / 2, -run.size / 2, run.size, run.size);
    outline("#8a5a2b");
    disc(-run.size / 3, 0, 0.04, LIGHTS[tupleAt("lights:colour", moment.t)] ?? "#888");
    if (moment.drink) label(moment.drink, 0, 0, "#222");
  });
}

function drawEstimate({ t }) {
  const [x, y, theta] = latest("estimate", t) ?? [];
  if (x !== undefined) within({ x, y, theta }, () => outline("#1b4fa8", [0.04, 0.03]));
}

function drawSonars(moment) {
  latest("sonar", moment.t)?.forEach((range, sonar) => {
    if (range === null) return;
    const [mount, cone] = run.sonars[sonar];
    within(moment, () => within(mount, () => {
      pen.beginPath();
      pen.arc(0, 0, range, -cone / 2, cone / 2);
      Object.assign(pen, { strokeStyle: "#d9a400", lineWidth: 0.012, fillStyle: "#f2c94c26" });
      pen.stroke();
      pen.lineTo(0, 0);
      pen.fill();
    }));
  });
}

/** From the bottom up. One with a colour can be switched off. */
const tableLayers = [
  { name: "empty grid", colour: "#5cb885", draw: gridLayer("empty", [92, 184, 133, 80]) },
  { name: "occupied grid", colour: "#c8372d", draw: gridLayer("occupied", [200, 55, 45, 230]) },
  { name: "skeleton", colour: "#6f9ad6", draw: gridLayer("skeleton", [111, 154, 214, 150]) },
  { name: "cleaned floor", draw: drawCleaned },
  { name: "home", draw: drawHome },
  { name: "sonars", colour: "#d9a400", draw: drawSonars },
  { name: "path", colour: "#c2258a", draw: ({ t }) => line(latest("path", t) ?? [], "#c2258a", 0.025) },
  { name: "people and things", draw: drawDiscs },
  { name: "true pose", colour: "#8a5a2b", draw: drawTable },
  { name: "estimated pose", colour: "#1b4fa8", draw: drawEstimate },
  { name: "darkness", draw: drawDarkness },
];

const shared = ["empty grid", "occupied grid", "home", "people and things"];
const trails = { name: "trails", colour: "#297aa3", draw: drawTrails };
const layers = run.hasTable ? tableLayers : [trails, ...tableLayers.filter(({ name }) => shared.includes(name))];

/** Fits the walls' grid to the canvas, square to its edges. */
function drawScene(moment) {
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  const { origin, cell, width, height } = tracks.walls[0][1].frame;
  const scale = Math.min(canvas.width / width, canvas.height / height);
  pen.translate((canvas.width - scale * width) / 2, (canvas.height + scale * height) / 2);
  pen.scale(scale / cell, -scale / cell);
  pen.rect(0, 0, width * cell, height * cell);
  pen.clip();
  pen.fillStyle = "#fff";
  pen.fill();
  pen.rotate(-origin.theta);
  pen.translate(-origin.x, -origin.y);
  pen.imageSmoothingEnabled = false;
  layers.filter((layer) => !layer.isHidden).forEach((layer) => layer.draw(moment));
}
