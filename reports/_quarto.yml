# Quarto's options for every document. nicucap adds the filters and fonts when it writes the project.
project:
  type: default

from: markdown-smart+lists_without_preceding_blankline-blank_before_header
execute:
  enabled: false
  echo: false
fig-cap-location: top
tbl-cap-location: top
citeproc: true
reference-section-title: References
filters:
  - {at: pre-ast, path: structure.lua}
  - {at: pre-ast, path: tables.lua}

format:
  html:
    template: page.html
    css: [fonts.css, theme.css]
    theme: none
    minimal: true
    embed-resources: true
    html-math-method: mathml
    filters:
      - {at: post-render, path: html.lua}
  typst:
    template: page.typ
    font-paths: [fonts]
    filters:
      - {at: post-render, path: typst.lua}
  docx:
    reference-doc: reference.docx
    filters:
      - {at: post-render, path: word.lua}
      - {at: post-render, path: office.lua}
  pptx:
    slide-level: 2
    filters:
      - {at: pre-ast, path: slides.lua}
      - {at: post-render, path: office.lua}
