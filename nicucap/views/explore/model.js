// The census and the beds that cover it, as in model/demand.py, mix.py and distribution.py.
// A level's "count" is its patients and those above it; its "limit" is its beds and those above.
"use strict";

const TINY = 1e-9, ROUNDING = 1e-7;
const sum = values => values.reduce((total, value) => total + value, 0);
const dot = (values, others) => sum(values.map((value, i) => value * others[i]));
const range = length => Array.from({ length }, (_, i) => i);
const running = values => {
  let total = 0;
  return values.map(value => (total += value));
};
const steps = totals => totals.map((total, i) => total - (i ? totals[i - 1] : 0));

function fromLogs(logs) {
  const top = logs.reduce((a, b) => Math.max(a, b));
  const weights = logs.map(log => Math.exp(log - top));
  const total = sum(weights);
  return weights.map(weight => weight / total);
}

// log P(census = 0 … most), up to a constant: Poisson, or negative binomial with `extra` variance.
function logWeights(mean, extra, most) {
  return running(range(most + 1).map(k => k && Math.log((mean + extra * (k - 1)) / (1 + extra) / k)));
}

// The same for an analyst's own distribution, which has a row of `weights` for each of its `means`.
function ownLogWeights({ means, rows }, mean, most) {
  const above = Math.max(means.findIndex(tabled => tabled >= mean), 1);
  const share = Math.max((mean - means[above - 1]) / (means[above] - means[above - 1]), 0);
  const weight = (row, k) => row.weights[k - row.from] ?? 0;
  const mixed = k => (1 - share) * weight(rows[above - 1], k) + share * weight(rows[above], k);
  // With fewer beds than any count that has a chance, every bed is taken.
  return range(most + 1).map(k => Math.log(mixed(k) || (k === most ? TINY : 0)));
}

// P(part | whole), beta-binomial: a row for each value of the part, a column for each of the whole.
function partOfWhole(size, share, correlation) {
  const logWays = p => {
    const start = Math.max(p, TINY ** 2) * (1 / correlation - 1);
    return running(range(size).map(k => k && Math.log(((start + k - 1) / k) * correlation)));
  };
  const inside = logWays(share), outside = logWays(1 - share);
  const columns = range(size).map(n => fromLogs(range(n + 1).map(k => inside[k] + outside[n - k])));
  return range(size).map(k => columns.map(column => column[k] ?? 0));
}

class Census {
  constructor(site, mixture, factor) {
    const total = sum(mixture.weights);
    this.means = mixture.means.map(mean => mean * factor);
    this.weights = mixture.weights.map(weight => weight / total);
    this.extra = Math.max(site.dispersion - 1, 0);
    this.mean = dot(this.means, this.weights);
    this.shares = site.mix ? site.mix.share : [1];
    this.cost = site.mix ? site.mix.cost : [1];
    this.riskForTotal = site.mix ? site.mix.riskForTotal : 1;
    this.own = site.distribution;

    const top = Math.max(...this.means), spread = 1 + this.extra;
    const usualMost = Math.ceil(top + 7 * Math.sqrt(top * spread) + 12 * spread);
    const most = this.own ? Math.max(...this.own.rows.map(row => row.from + row.weights.length)) : usualMost;
    const whole = range(most + 1).fill(0);
    this.means.forEach((mean, i) => {
      this.upTo(mean, most).forEach((p, k) => (whole[k] += this.weights[i] * p));
    });
    this.whole = whole.slice(0, running(whole).filter(p => p < 1 - TINY).length + 2);
    this.chances = [this.whole];
    this.parts = [];
    if (site.mix) this.divide(site.mix);
  }

  // P(census = 0 … most) on a day with this mean, if the census can't pass `most`.
  upTo(mean, most) {
    return fromLogs(this.own ? ownLogWeights(this.own, mean, most) : logWeights(mean, this.extra, most));
  }

  // Each count is a part of the next, spread so that it has the variance that the mix asks for.
  divide(mix) {
    const counts = range(this.whole.length), pairs = counts.map(k => k * (k - 1));
    const paired = chance => dot(chance, pairs) / Math.max(dot(chance, counts), TINY) ** 2;
    const means = running(mix.share).map(share => Math.max(share * this.mean, TINY ** 2));
    for (let level = means.length - 2; level >= 0; level--) {
      const next = this.chances[0], share = Math.min(means[level] / means[level + 1], 1);
      const wanted = paired(this.whole) + mix.together[level] / means[level] + mix.sd[level] ** 2;
      const excess = wanted / Math.max(paired(next), TINY) - 1;
      const correlation = Math.min(Math.max((excess * share) / Math.max(1 - share, TINY), TINY), 0.9);
      this.parts.unshift(partOfWhole(counts.length, share, correlation));
      this.chances.unshift(this.parts[0].map(row => dot(row, next)));
    }
  }

  // The chance that one level's count passes its limit.
  passes(level, limit) {
    return sum(this.chances[level].slice(limit + 1));
  }

  // For each value of the whole census, the chance of that value with no count past its limit.
  covered(limits) {
    let covered = this.whole.map(() => 1);
    this.parts.forEach((part, level) => {
      const kept = covered.slice(0, limits[level] + 1);
      covered = covered.map((_, n) => sum(kept.map((chance, k) => chance * part[k][n])));
    });
    return this.whole.map((chance, n) => (n > limits.at(-1) ? 0 : chance * covered[n]));
  }

  // The chance that any count passes its limit.
  risk(limits) {
    return Math.max(1 - sum(this.covered(limits)), 0);
  }

  // The total is a quantile of the whole census, at the part of `alpha` that the mix leaves for it.
  // The other limits are the cheapest within it that keep to `alpha`; of equals, the safest.
  cheapest(alpha) {
    const quantile = (chances, risk) => running(chances).filter(p => p < 1 - risk).length;
    const total = quantile(this.whole, alpha * this.riskForTotal);
    const price = this.cost.map((cost, i) => (cost - (this.cost[i + 1] ?? 0)) / this.cost.at(-1));
    const lowest = this.shares.findLastIndex(share => share > TINY);
    const least = this.chances.map((c, i) => (i < lowest ? Math.min(quantile(c, alpha), total) : total));
    const enough = price.map(() => total), safe = 1 - alpha - ROUNDING;
    let best = { limits: enough, cost: dot(enough, price), safety: 0 };

    const search = (limits, covered) => {
      const level = limits.length;
      if (level === this.parts.length) {
        const found = { limits: [...limits, total], safety: dot(covered.slice(0, total + 1), this.whole) };
        found.cost = dot(found.limits, price);
        const saved = best.cost - found.cost;
        if (found.safety >= safe && (saved > 1e-6 || (saved > -1e-6 && found.safety > best.safety))) best = found;
        return;
      }
      const soFar = covered.map(() => 0);
      for (let limit = 0; limit <= total; limit++) {
        this.parts[level][limit].forEach((chance, n) => (soFar[n] += covered[limit] * chance));
        if (limit < least[level]) continue;
        if (dot([...limits, limit, ...least.slice(level + 1)], price) > best.cost + 1e-6) break;
        if (dot(soFar, this.chances[level + 1]) >= safe) search([...limits, limit], soFar);
        if (this.passes(level, limit) < TINY) break;
      }
    };
    search([], this.whole.map(() => 1));
    // A level with no load gets no beds.
    let soFar = 0;
    return this.shares.map((share, i) => (soFar = share > TINY ? Math.min(...best.limits.slice(i)) : soFar));
  }
}

// `stay` is a position in `site.stays` and `year` one in `site.growth`. `admissions` is a multiplier,
// and `beds` has a number for each level.
function figures(site, { alpha, gamma, admissions, stay, year, beds }) {
  const factor = admissions * site.growth[year];
  const census = new Census(site, site.stays[stay], factor);
  const worst = site.stays[stay].worst.map(day => new Census(site, day, factor));
  const worstRisk = limits => Math.max(...worst.map(day => day.risk(limits)));
  const plans = (worst.length ? worst : [census]).map(days => days.cheapest(alpha));
  const needed = plans.reduce((best, plan) => (worstRisk(plan) < worstRisk(best) ? plan : best));
  const limits = running(beds);
  return {
    census,
    beds,
    demand: census.mean,
    needed: steps(needed.map(limit => Math.ceil(limit / gamma - TINY))),
    daysShort: 365 * census.risk(limits),
    daysShortByLevel: limits.map((limit, level) => 365 * census.passes(level, limit)),
  };
}
