// The controls, and what they show. Every name is written as text, never as markup.

const byId = id => document.getElementById(id);
const capital = text => text.charAt(0).toUpperCase() + text.slice(1);
const change = step => (step ? `${Math.abs(step)}% ${step > 0 ? "up" : "down"}` : "as planned");
const days = count => `${Math.round(count)} ${Math.round(count) === 1 ? "day" : "days"} a year`;
let settings;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// A slider from 0 to `max`, whose value is kept in `holder[key]`.
function slider(parent, id, label, max, words, holder, key) {
  const box = add(parent, "div", { class: "slider" });
  add(box, "label", { for: id }, label);
  const output = add(box, "span", { "aria-hidden": true });
  const input = add(box, "input", { id, type: "range", min: 0, max, value: holder[key] });
  const read = () => {
    holder[key] = input.valueAsNumber;
    output.textContent = words(holder[key]);
    input.setAttribute("aria-valuetext", output.textContent);
  };
  input.addEventListener("input", read);
  read();
}

// Each bar is a number of patients. Its marked part is the days that are short at any level.
function drawChart({ census, beds, daysShort }) {
  const chart = byId("chart"), chances = census.whole, top = Math.max(...chances), total = sum(beds);
  const covered = census.covered(running(beds));
  const last = Math.max(chances.findLastIndex(chance => chance > top / 300), total) + 1;
  const x = count => 20 + (360 * count) / (last + 1), width = 0.85 * (x(1) - x(0));
  chart.replaceChildren();
  chances.slice(0, last + 1).forEach((chance, count) => {
    const height = (92 * chance) / top, short = Math.max((92 * (chance - covered[count])) / top, 0);
    add(chart, "rect", { x: x(count), y: 112 - height, width, height });
    add(chart, "rect", { x: x(count), y: 112 - height, width, height: short, class: "over" });
  });
  const every = [1, 2, 5, 10, 20, 50, 100, 200, 500].find(step => last / step <= 10) ?? 1000;
  for (let count = 0; count <= last; count += every) add(chart, "text", { x: x(count + 0.4), y: 127 }, count);
  const edge = x(total + 0.93);
  add(chart, "line", { x1: edge, x2: edge, y1: 15, y2: 112 });
  add(chart, "text", { x: Math.min(Math.max(edge, 35), 365), y: 11 }, `${capital(data.beds)}: ${total}`);
  const inAll = 365 * census.passes(beds.length - 1, total);
  byId("chart-says").textContent =
    `How often each number of its own ${data.patients} needs care. The orange part is the ${days(daysShort)} that are short.` +
    (Math.round(inAll) < Math.round(daysShort)
      ? ` On ${Math.round(daysShort) - Math.round(inAll)} of them there are enough ${data.beds} in all, but too few at a higher level.`
      : "");
}

function fillTable(caption, kind, rows) {
  const table = byId("parts");
  table.hidden = !rows.length;
  table.caption.textContent = caption;
  byId("part-name").textContent = kind;
  table.tBodies[0].replaceChildren();
  for (const [name, demand, needed, beds, daysShort] of rows) {
    const row = add(table.tBodies[0], "tr");
    add(row, "th", { scope: "row" }, name);
    for (const text of [demand.toFixed(1), needed, beds, Math.round(daysShort)]) add(row, "td", {}, text);
  }
}

function update() {
  const isTotal = settings.site === ALL_SITES, places = isTotal ? range(data.sites.length) : [settings.site];
  const sites = places.map(place => data.sites[place]);
  const assumed = {
    alpha: data.risks[settings.risk],
    gamma: data.gamma,
    admissions: 1 + SHARED.admissions.stops[settings.admissions] / 100,
    stay: settings.stay,
    year: settings.year,
  };
  const found = places.map(place => figures(data.sites[place], { ...assumed, beds: settings.beds[place] }));
  const totals = each => ({
    need: sum(each.map(one => sum(one.needed))),
    short: Math.round(Math.max(...each.map(one => one.daysShort))),
    demand: sum(each.map(one => one.demand)).toFixed(1),
  });
  for (const [id, text] of Object.entries(totals(found))) {
    byId(id).textContent = text;
    byId(`${id}-before`).textContent = `Report, ${data.years[0]}: ${totals(sites)[id]}`;
  }
  byId("need-year").textContent = data.years[settings.year];
  byId("at-worst").hidden = !isTotal;

  const census = sites.every(site => site.census !== null) && sum(sites.map(site => site.census));
  byId("basis").textContent = [
    `Days short are with the ${data.beds} set: ${sum(found.map(one => sum(one.beds)))}.`,
    isTotal && "Choose a site to change its own.",
    sites.some(site => !site.stated) && "Where today's are not given, they start at the need.",
    sites.some(site => site.assumedSplit) && "Where today's are not given by level, their split is assumed.",
    census && `Last year's census, other sites' ${data.patients} included, averaged ${census.toFixed(1)}.`,
  ].filter(Boolean).join(" ");
  byId("chart").toggleAttribute("hidden", isTotal);
  if (isTotal) {
    byId("chart-says").textContent = "";
    const row = (one, at) => [sites[at].name, one.demand, sum(one.needed), sum(one.beds), one.daysShort];
    fillTable("By site", "Site", found.map(row));
  } else {
    const [one] = found;
    const row = (name, level) => [
      capital(name), one.demand * one.census.shares[level], one.needed[level], one.beds[level], one.daysShortByLevel[level],
    ];
    drawChart(one);
    fillTable(`By level of care. A level is short when it and those above lack ${data.beds}.`, "Level", sites[0].levels.map(row));
  }
}

function showSite() {
  const site = data.sites[settings.site], beds = settings.beds[settings.site];
  byId("bed-sliders").replaceChildren();
  beds?.forEach((_, level) => {
    const label = capital(`${site.levels[level] ?? ""} ${data.beds}`.trim());
    slider(byId("bed-sliders"), `beds-${level}`, label, mostBeds(site, level), String, beds, level);
  });
  byId("doubts").replaceChildren();
  for (const text of site?.doubts ?? []) add(byId("doubts"), "li", {}, text);
}

function start(hash) {
  settings = settingsIn(hash);
  const risk = share => `${+(100 * share).toFixed(2)}%: ${+(365 * share).toFixed(share < 0.004 ? 1 : 0)} days a year`;
  const shared = {
    year: ["Year", String],
    risk: ["Accepted risk", risk],
    admissions: ["Admissions", change],
    stay: ["Length of stay", change],
  };
  byId("site").value = settings.site;
  byId("sliders").replaceChildren();
  for (const [id, [label, words]] of Object.entries(shared)) {
    const { stops } = SHARED[id];
    if (stops.length > 1) slider(byId("sliders"), id, label, stops.length - 1, stop => words(stops[stop]), settings, id);
  }
  showSite();
  update();
}

// The address is written when a slider is let go, as browsers limit how often it may change.
const remember = () => history.replaceState(null, "", hashOf(settings));

if (data.sites.length) {
  if (data.sites.length > 1) add(byId("site"), "option", { value: ALL_SITES }, "All sites");
  data.sites.forEach(({ name }, place) => add(byId("site"), "option", { value: place }, name));
  byId("site").addEventListener("input", () => {
    settings.site = Number(byId("site").value);
    showSite();
  });
  byId("reset").addEventListener("click", () => {
    start(hashOf({ ...settingsIn(""), site: settings.site }));
    remember();
  });
  byId("controls").addEventListener("input", update);
  byId("controls").addEventListener("change", remember);
  byId("controls").addEventListener("submit", event => event.preventDefault());
  addEventListener("hashchange", () => start(location.hash));
  start(location.hash);
  byId("explorer").hidden = false;
}
byId("no-script").hidden = true;
