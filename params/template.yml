# Parameters for a nicucap report. Only `admissions` is needed. To use a key, remove the "# " before
# it (and before its group). Values are the defaults unless marked "e.g.".
# Paths are relative to this file. After an edit, run `nicucap check`, then `nicucap report`.
format_version: 1

# Your extract: a CSV, TSV, xlsx or Parquet file, or a list of them.
# It starts out as the SYNTHETIC example.
admissions: example_synthetic_stays.csv

## Beds today, by site. Without them the report shows need, but no gap.
# beds:                      # e.g.
#   North: 24
#   South: 16

## Births by year, here or in a table with year and births columns. Include the last three years
## of your data as well as the years ahead. Without births, demand is held flat.
# births: {2024: 9800, 2025: 9900, 2030: 10400}     # e.g.; or births: births.csv
# births_low: {2026: 9700, 2030: 9500}              # e.g.
# births_high: {2026: 10100, 2030: 11200}           # e.g.

## The title block and the page.
# report:
#   title: Neonatal cot capacity       # e.g.
#   organization: Northern network     # e.g.
#   period: Planning round 2026        # e.g.
#   logo: logo.png                     # e.g.
#   paper: a4                          # or letter
#   synthetic: false                   # true marks every page as made-up data

# words: {patient: baby, patients: babies, bed: cot, beds: cots}    # e.g.

## The accepted risk. The first alpha and the first gamma give the recommendation.
# risk:
#   alpha: [0.05, 0.01]      # share of days short of beds; 0.05 is about 18 days a year
#   gamma: [1.0]             # 0.85 counts a day as short once 85% of beds are passed
#   over: average_day        # or worst_day

# lead: calibrated           # or published: which method gives the recommendation
# suppress_below: 5          # smaller counts of patients are hidden in tables; 0 shows all

## Which moves between sites were for want of a bed, and so count at their origin.
# transfers:
#   adjust: true
#   capacity_reasons: [capacity, no bed, no cot, overflow, full, diverted]
#   link_hours: 24           # a patient's stays at two sites this close together are one move
#   rules:                   # e.g.; for moves that state no reason
#     - {from: North, to: [South]}

## What-ifs. A change multiplies admissions, mean_stay or variance.
# scenarios:                 # e.g.
#   Shorter stays:
#     changes:
#       - {mean_stay: 0.9, sites: [North], start: 2026-04-01, end: 2030-12-31}
#   More births:
#     births: high           # central, low or high
#   New catchment:
#     moves:
#       - {from: North, to: South, share: 0.1}

# network:
#   extra_beds: 10           # the report shows where this many more would do most good
#   groups:                  # e.g.; sites that could pool their beds
#     City: [North, South]

# projection:
#   horizon: 2035            # e.g.; by default the last year of births, else five years on
#   elasticity: 1.0          # how closely admissions follow births
#   drift: 1.0               # 1.02 adds 2% a year to admissions
#   stay_drift: 1.0          # likewise for mean stay (calibrated method only)
#   baseline_years: 3        # the recent years that set the level
#   reference_years: []      # the years that the published method resamples; by default all
#   validation_years: 2      # the last years, held out to test the published projection
#   resamples: 300

## Only if `nicucap check` asks for them, or has read something wrongly.
# columns:                   # e.g.; also admitted_time, discharged_time, los, stay_id, ignore
#   site: Unit
#   admitted: Admitted on
#   discharged: Left on
#   patient: Hospital number
#   origin: Referred from
#   transfer_reason: Why moved
# reading:                   # e.g.; docs/data.md has every key
#   date_order: day_first
#   stay_unit: days
#   inclusive: false

## For the statistician.
# warm_up_days: 30           # e.g.; by default it follows from the lengths of stay
# seed: 2016
# stl:
#   seasonal: [7, 15, 31]
#   trend: [15, 31, 61]
#   degree: [1, 2]
#   robust: [false, true]
#   variance_window: [7, 15, 31]
# stay_fit:
#   families: [exponential, weibull, lognormal, gamma, fisk]
#   zero_stay_days: 0.25     # the length given to a stay of none when fitting
# multipliers:               # tried one at a time, in each site's diagnostics
#   admissions: [0.9, 1.1, 1.2]
#   mean_stay: [0.9, 1.1, 1.2]
#   variance: [0, 0.2, 0.5, 0.8, 1.2, 1.5, 1.8]
