# Parameters for a nicucap report. Only `admissions` is needed. To use a key, remove the "# " before
# it (and before its group). Values are the defaults unless marked "e.g.".
# Paths are relative to this file. After an edit, run `nicucap check`, then `nicucap report`.
format_version: 1

# Your extract: a CSV, TSV, Excel, Parquet or Stata file, a folder, a pattern, or a list of them.
# It starts out as the SYNTHETIC example.
admissions: example_synthetic_stays.csv

# care_days: care_days.csv             # e.g.; a row a patient a day, beside the stays

## No stays? Remove `admissions` and give daily counts of occupied beds, for a shorter report.
# census: returns.csv                  # e.g.; headed site, date, occupied and perhaps available
# census_columns: {occupied: In use, available: Open}    # e.g.; also site, date, free, time, percent, ignore
# keep_ended_sites: false              # true plans for sites whose returns stop early

## A copy of last year's run folder, to review its plan. Renamed sites are usually found unaided.
# previous: ../reports/2025            # e.g.
# renamed: {North: Northern General}   # e.g.; present name, then earlier name

## Beds today, by site: a total, or by level of care (a level left out has none).
## Without them the report shows need, but no gap and no options.
# beds:                      # e.g.
#   North: {intensive: 6, high_dependency: 8, special: 10}
#   South: 16

## Levels of care, nurses and costs. Nurses, and costs by level, need each day's level in the extract.
# levels: [intensive, high_dependency, special]     # two to five, highest first
# target_occupancy: 0.8      # for the occupancy rule; or by level, as {intensive: 0.7}
# nurses:
#   ratios: {intensive: 1, high_dependency: 2, special: 4}    # patients to a nurse; other levels take 1, 2, 4, 4, 4
#   coordinators: 1          # nurses a shift with no patient of their own
#   wte_per_post: 6.07       # whole-time equivalents that fill a post round the clock
#   in_post: {North: 85, South: 40}                 # e.g.; whole-time equivalents
# costs:                     # e.g.; for a year. Leave nurses out of `bed` if you give `nurse`.
#   currency: £
#   bed: {intensive: 120000, high_dependency: 60000, special: 30000}
#   nurse: 55000
#   cover: 70000             # a year of one whole-time nurse as temporary cover; by default, as `nurse`
#   build: 400000            # the capital cost of one new bed. Each cost is one figure, or by level as `bed`
#   discount_rate: 0.035     # gives each option's present cost
#   life_years: 25           # the years of running that the present cost covers

## What the board is asked to approve, and the capital that it has.
# decision:
#   option: own_need         # or do_nothing, move, standard, or a scenario that sets beds
#   budget: {2026: 2000000, 2027: 3000000}    # e.g.; needs `costs.build`. Nothing carries over
#   lead_months: 0           # from paying for a bed to opening it
#   year: 2029               # e.g.; the year to size for. By default, that in which the last funded step opens

## Births by year, here or in a table with year and births columns. Include the last three years
## of your data as well as the years ahead. Without births, demand is held flat.
# births: {2024: 9800, 2025: 9900, 2030: 10400}     # e.g.; or births: births.csv
# births_low: {2026: 9700, 2030: 9500}              # e.g.
# births_high:               # e.g.; any of the three may name part of a table as published
#   file: births.xlsx
#   sheet: Table 1
#   column: High variant     # months, and several columns or areas, are added up
#   year: Year
#   rows: {Area: [North, South]}

## What you know of the past. Dips, surges and lasting changes are also found unaided.
# events:                    # e.g.
#   leave_out:               # no guide to the future; without `sites`, at every site
#     - {start: 2020-03-01, end: 2020-08-31, sites: [North], name: Building works}
#   changed:                 # a different unit from this date
#     - {site: South, date: 2022-04-01}
#   closed:                  # `to` takes its patients: a site, or shares
#     - {site: East, date: 2023-11-30, to: {North: 0.7, South: 0.3}}
#   merged:
#     - {sites: [Old wing, New wing], into: New wing}
#   still_open: [West]       # its data end early, but it has not closed

## The title block and the page.
# report:
#   title: Neonatal cot capacity       # e.g.
#   organization: Northern network     # e.g.
#   period: Planning round 2026        # e.g.
#   date: 2026-03-01                   # e.g.; the date on the report, by default today
#   logo: logo.png                     # e.g.
#   paper: a4                          # or letter
#   by: [IMD quintile]                 # e.g.; kept columns by which to show demand
#   synthetic: false                   # true marks every page as made-up data

# words: {patient: baby, patients: babies, bed: cot, beds: cots}    # e.g.

## The accepted risk. The first alpha and the first gamma give the recommendation.
# risk:
#   alpha: [0.05, 0.01]      # share of days short of beds; 0.05 is about 18 days a year
#   gamma: [1.0]             # 0.85 counts a day as short once 85% of beds are passed
#   over: average_day        # or worst_day
#   at: midnight             # or peak, each day's busiest moment; it needs times of day

# pressure:
#   adjust: true             # put back the demand that a full unit turned away or sent home early

# lead: calibrated           # or published: which method gives the recommendation
# suppress_below: 5          # smaller counts of patients are hidden, and the rest rounded to five; 0 shows all exactly

## Which moves between sites were for want of a bed, and so count at their origin.
# transfers:
#   adjust: true
#   capacity_reasons: []     # your own wording for want of a bed, beyond plain English
#   clinical_reasons: []     # and for moves by design: other care, a rule, going home
#   other_reasons: clinical  # e.g.; or capacity, for any reason still unknown
#   without_reason: clinical # e.g.; or capacity, for moves with no reason and on no rule
#   link_hours: 24           # a patient's stays at two sites this close together are one move
#   rules:                   # e.g.; for moves that state no reason
#     - {from: North, to: [South]}

## What-ifs, 50 at most. A change multiplies admissions, mean_stay or variance, or adds days.
# scenarios:                 # e.g.
#   Shorter stays:
#     changes:
#       - {mean_stay: 0.9, sites: [North], start: 2026-04-01, end: 2030-12-31}
#   Transitional care:
#     changes:
#       - weeks: [34, 36]    # which patients: weeks (inclusive), under_grams, where
#         levels: [special]  # the care that it falls on
#         days: -4           # added, or taken off if negative
#         start: 2027-04-01
#         full_by: 2028-04-01          # it phases in from `start` to this date
#   Small babies together:
#     cohorts: [{under_grams: 800, where: {Diagnosis: [Prematurity]}, to: North}]
#   More births:
#     births: high           # central, low or high
#   New catchment:
#     moves:
#       - {from: North, to: South, share: 0.1}
#   One centre:
#     cohorts:               # to one site for these levels, and back on stepping down
#       - {under_weeks: 27, levels: [intensive], from: [South], to: North}
#     beds: {North: 34}      # for the flows between sites; in all or by level
#     other_beds: today      # or recommended
#   Close South:
#     close: {South: North}  # the site that closes, and the one that takes its patients
#     designations:          # in place of those under `network`
#       North: {from_weeks: 23}

# network:
#   extra_beds: 10           # results/allocation.csv has where this many more would do most good
#   groups:                  # e.g.; sites that could pool their beds
#     City: [North, South]
#   designations:            # e.g.; whom a site may treat
#     South: {from_weeks: 32, highest_level: special, refers_to: North}
#   overflow:                # e.g.; where a full site tries, in order. By default, the emptiest
#     North: [South]
#   outside: [Far City]      # e.g.; sites in the extract that are not planned for
#   come_home: true          # a patient sent away tries their own site on stepping down
#   standard: {at_home: 0.95, in_network: 0.99}    # e.g.; asks for the fewest beds that meet it
#   minimums:                # e.g.; the least that a site should do in a year
#     North: {under_1500g: 100, intensive_days: 2000}
#   hard_limit: false        # true lets no site go above its beds, whatever the transfers show
#   travel:                  # e.g.; minutes between each pair of sites, or a table: travel.csv
#     North: {South: 45}
#   far_minutes: 60          # further than this, a family is far from its own site

# projection:
#   horizon: 2035            # e.g.; by default the last later year of births, else five years on. At most 50 years on
#   elasticity: 1.0          # how closely admissions follow births
#   test_births: true        # false follows births down even where admissions have not
#   drift: 1.0               # 1.02 adds 2% a year to admissions; or by site, as {North: 1.02}
#   stay_drift: 1.0          # likewise for mean stay (calibrated method only)
#   baseline_years: 3        # the recent years that set the level
#   reference_years: []      # the years that the published method resamples; by default all
#   validation_years: 2      # the last years, held out to test the published projection
#   resamples: 300

## What the extract's columns mean. `nicucap check` asks for any that it needs.
# columns:                   # e.g.; docs/data.md and docs/reading.md have the others
#   site: Unit
#   admitted: Admitted on
#   discharged: Left on
#   patient: Hospital number
#   origin: Referred from
#   transfer_reason: Why moved
#   other_ends: [Date of death]        # dates that end a stay with no discharge
#   gestation: GA
#   level: Acuity
#   keep: [IMD quintile, Diagnosis]    # further columns, for `report.by`, `where` and your notebooks
#   ignore: [Bed number]               # columns that change nothing about a stay
## `nicucap check --save` writes how your file is laid out under `reading`, so that next year's is read the same way.
# reading:                   # e.g.; docs/reading.md has every key
#   where: {Care area: [NICU]}         # keeps only the rows with these values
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
