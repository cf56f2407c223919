# How Quarto renders the report. Without Quarto this file is not read, and Pandoc is given the same
# templates and style sheet. layout.lua and fonts/ are supplied by nicucap when it renders.
project:
  type: default

from: markdown-smart-raw_html-raw_tex
filters:
  - at: post-render
    path: layout.lua
fig-cap-location: top
tbl-cap-location: top

format:
  html:
    template: page.html
    css: theme.css
    theme: none
    minimal: true
    embed-resources: true
    html-math-method: mathml
  typst:
    template: page.typ
    font-paths: [fonts]
