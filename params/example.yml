# The example: a SYNTHETIC five-site cohort. No real patient is in it.
# Its yearly admissions and mean stays, its beds and its births are the figures published by
# Akbari-Moghaddam and others (arXiv 2510.02852). The rest is made up to show the features.
format_version: 1
admissions: example_synthetic_stays.csv
columns: {keep: [deprivation_fifth]}

# The totals are the paper's. Their split by level, the nurses, the costs and the budget are made up.
beds:
  Site 1: {intensive: 3, high_dependency: 4, special: 7}
  Site 2: {intensive: 10, high_dependency: 11, special: 18}
  Site 3: {intensive: 4, high_dependency: 6, special: 20}
  Site 4: {intensive: 3, high_dependency: 5, special: 19}
  Site 5: {intensive: 2, high_dependency: 3, special: 11}
nurses:
  in_post: {Site 1: 48, Site 2: 118, Site 3: 66, Site 4: 60, Site 5: 37}
costs:
  currency: $
  bed: {intensive: 200000, high_dependency: 100000, special: 50000}
  nurse: 110000
  cover: 140000
  build: {intensive: 900000, high_dependency: 600000, special: 350000}
  discount_rate: 0.035
  life_years: 25
decision:
  lead_months: 12
  budget: {2024: 6000000, 2025: 8000000, 2026: 8000000, 2027: 6000000}

# Projected births in the Calgary Zone (Alberta Interactive Health Data, as quoted in the paper).
births:
  2022: 18741
  2023: 19067
  2024: 19337
  2025: 19569
  2026: 19822
  2027: 20087
  2028: 20383
  2029: 20703
  2030: 21049
# Illustrative variants, about 6% either side by 2030. Years between are interpolated.
births_low: {2024: 19337, 2030: 19800}
births_high: {2024: 19337, 2030: 22300}

network:
  extra_beds: 20
  groups:
    Long-stay sites: [Site 1, Site 2]
    Short-stay sites: [Site 3, Site 4, Site 5]
  designations:
    Site 3: {from_weeks: 27}
    Site 4: {from_weeks: 27}
    Site 5: {from_weeks: 32, refers_to: Site 4}
  overflow:
    Site 1: [Site 2, Site 3, Site 4, Site 5]
  standard: {at_home: 0.95, in_network: 0.99}
  minimums:
    Site 1: {intensive_days: 1000}
    Site 2: {under_1500g: 100, intensive_days: 2000}
  # Made-up minutes by road.
  travel:
    Site 1: {Site 2: 15, Site 3: 40, Site 4: 70, Site 5: 95}
    Site 2: {Site 3: 30, Site 4: 65, Site 5: 85}
    Site 3: {Site 4: 45, Site 5: 75}
    Site 4: {Site 5: 35}

scenarios:
  Earlier discharge:
    changes: [{mean_stay: 0.9}]
  Transitional care:
    changes: [{weeks: [34, 36], levels: special, days: -4, start: 2024-01-01, full_by: 2024-12-31}]
  Winter surge:
    changes: [{admissions: 1.25, start: 2024-01-01, end: 2024-02-29}]
  More births:
    births: high
  Redraw catchments:
    moves: [{from: Site 2, to: Site 3, share: 0.15}]
  One centre:
    cohorts: [{under_weeks: 27, levels: intensive, to: Site 2}]
    beds: {Site 2: {intensive: 14, high_dependency: 11, special: 18}}

report:
  title: Neonatal cot capacity
  organization: Example network
  date: 2024-02-01
  synthetic: true
  by: [deprivation_fifth]

words: {patient: baby, patients: babies, bed: cot, beds: cots}
