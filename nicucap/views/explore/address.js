// The settings, and their place in the address, as in #site=North&year=2030&admissions=10.
// Only those that differ from the report's are written. A value that is not on offer is passed over.

const data = JSON.parse(document.getElementById("data").textContent);
const ALL_SITES = -1, MOST_SITES_AT_ONCE = 12;

// The stops of each slider that all sites share, and the one at which it starts.
const SHARED = {
  year: { stops: data.years, start: 0 },
  risk: { stops: data.risks, start: data.risk },
  admissions: { stops: range(81).map(step => step - 30), start: 30 },
  stay: { stops: data.stayChanges, start: data.stayChanges.indexOf(0) },
};
// A total takes a moment for each site, so a large network opens on its first.
const FIRST_SITE = data.sites.length > 1 && data.sites.length <= MOST_SITES_AT_ONCE ? ALL_SITES : 0;
const mostBeds = (site, level) => Math.ceil(2 * Math.max(site.beds[level], site.needed[level] * site.growth.at(-1))) + 5;

function settingsIn(hash) {
  const given = new URLSearchParams(hash.slice(1)), settings = {};
  for (const [name, { stops, start }] of Object.entries(SHARED)) {
    const stop = stops.findIndex(value => String(value) === given.get(name));
    settings[name] = stop < 0 ? start : stop;
  }
  const named = data.sites.findIndex(site => site.name === given.get("site"));
  settings.site = named >= 0 ? named : given.has("all") && data.sites.length > 1 ? ALL_SITES : FIRST_SITE;
  settings.beds = data.sites.map(site => {
    const beds = (given.get(`beds.${site.name}`) ?? "").split("-");
    const onOffer = (count, level) => /^\d+$/.test(count) && count <= mostBeds(site, level);
    return beds.length === site.beds.length && beds.every(onOffer) ? beds.map(Number) : [...site.beds];
  });
  return settings;
}

function hashOf(settings) {
  const given = new URLSearchParams();
  if (settings.site === ALL_SITES && FIRST_SITE !== ALL_SITES) given.set("all", "sites");
  else if (settings.site !== FIRST_SITE) given.set("site", data.sites[settings.site].name);
  for (const [name, { stops, start }] of Object.entries(SHARED)) {
    if (settings[name] !== start) given.set(name, stops[settings[name]]);
  }
  data.sites.forEach((site, place) => {
    const beds = settings.beds[place].join("-");
    if (beds !== site.beds.join("-")) given.set(`beds.${site.name}`, beds);
  });
  return `#${given}`;
}
