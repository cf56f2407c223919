// The controls, and what they show. Every name is written as text, never as markup.

const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const capital = text => text.charAt(0).toUpperCase() + text.slice(1);
const percent = share => (share === null ? "–" : `${Math.round(100 * share)}%`);
const change = step => (step ? `${Math.abs(step)}% ${step > 0 ? "up" : "down"}` : "as planned");
let site, sliders;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Returns a function that gives the slider's value, and brings its words up to date.
function slider(id, label, min, max, value, words) {
  const box = add(byId("sliders"), "div", { class: "slider" });
  add(box, "label", { for: id }, label);
  const output = add(box, "span", { "aria-hidden": true });
  const input = add(box, "input", { id, type: "range", min, max, value });
  return () => {
    output.textContent = words(input.valueAsNumber);
    input.setAttribute("aria-valuetext", output.textContent);
    return input.valueAsNumber;
  };
}

function drawChart(chances, beds) {
  const chart = byId("chart"), top = Math.max(...chances);
  const last = Math.max(chances.findLastIndex(chance => chance > top / 300), beds) + 1;
  const x = count => 20 + (360 * count) / (last + 1);
  chart.replaceChildren();
  chances.slice(0, last + 1).forEach((chance, count) => {
    const height = (92 * chance) / top, width = 0.85 * (x(1) - x(0));
    add(chart, "rect", { x: x(count), y: 112 - height, width, height, class: count > beds ? "over" : "" });
  });
  const every = [1, 2, 5, 10, 20, 50, 100, 200, 500].find(step => last / step <= 10) ?? 1000;
  for (let count = 0; count <= last; count += every) add(chart, "text", { x: x(count + 0.4), y: 126 }, count);
  const edge = x(beds + 0.93);
  add(chart, "line", { x1: edge, x2: edge, y1: 15, y2: 112 });
  add(chart, "text", { x: Math.min(Math.max(edge, 35), 365), y: 11 }, `${capital(data.beds)}: ${beds}`);
  byId("chart-says").textContent =
    `How often each number of ${data.patients} needs care. It is more than ${beds} on ` +
    `${percent(sum(chances.slice(beds + 1)))} of days.`;
}

function update() {
  const beds = sliders.beds.map(read => read());
  const found = figures(site, {
    alpha: data.risks[sliders.risk()],
    gamma: data.gamma,
    admissions: 1 + sliders.admissions() / 100,
    stay: sliders.stay(),
    beds,
  });
  const shown = of => ({ need: sum(of.needed), short: Math.round(of.daysShort), occupancy: percent(of.occupancy) });
  for (const [id, text] of Object.entries(shown(found))) {
    byId(id).textContent = text;
    byId(`${id}-before`).textContent = `Report: ${shown(site)[id]}`;
  }
  byId("basis").textContent = `Days short and use are with the ${data.beds} set: ${sum(beds)}.`;
  if (!site.stated) byId("basis").append(` Today's are not given, so they start at the need.`);
  if (site.assumedSplit) byId("basis").append(" Today's are not given by level, so their split is assumed.");
  if (site.levels.length) byId("basis").append(` A level is short when it and those above lack ${data.beds}.`);
  drawChart(found.census.whole, sum(beds));

  const body = byId("levels").tBodies[0];
  body.replaceChildren();
  site.levels.forEach((name, level) => {
    const row = add(body, "tr"), mean = found.census.mean * found.census.shares[level];
    add(row, "th", { scope: "row" }, capital(name));
    const cells = [mean.toFixed(1), found.needed[level], beds[level], Math.round(found.daysShortByLevel[level])];
    for (const text of cells) add(row, "td", {}, text);
  });
}

function chooseSite() {
  site = data.sites[byId("site").selectedIndex];
  byId("sliders").replaceChildren();
  const risk = place => {
    const share = data.risks[place];
    return `${+(100 * share).toFixed(2)}%: ${+(365 * share).toFixed(share < 0.004 ? 1 : 0)} days a year`;
  };
  const bedSlider = (count, level) => {
    const label = capital(`${site.levels[level] ?? ""} ${data.beds}`.trim());
    return slider(`beds-${level}`, label, 0, 2 * Math.max(count, site.needed[level]) + 5, count, String);
  };
  const stays = data.stayChanges;
  sliders = {
    risk: slider("risk", "Accepted risk", 0, data.risks.length - 1, data.risk, risk),
    admissions: slider("admissions", "Admissions", -30, 50, 0, change),
    stay: slider("stay", "Length of stay", 0, stays.length - 1, stays.indexOf(0), i => change(stays[i])),
    beds: site.beds.map(bedSlider),
  };
  byId("levels").hidden = !site.levels.length;
  byId("doubts").replaceChildren();
  for (const text of site.doubts) add(byId("doubts"), "li", {}, text);
  update();
}

if (data.sites.length) {
  for (const { name } of data.sites) add(byId("site"), "option", {}, name);
  byId("site").addEventListener("change", chooseSite);
  byId("reset").addEventListener("click", chooseSite);
  byId("sliders").addEventListener("input", update);
  byId("controls").addEventListener("submit", event => event.preventDefault());
  chooseSite();
  byId("explorer").hidden = false;
}
byId("no-script").hidden = true;
