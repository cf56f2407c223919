// The look of the PDFs: a Quarto template of Typst. A dollar sign of your own must be doubled.
// The colours and font come from _brand.yml. theme.css gives the HTML the same look.

$numbering.typ()$
$definitions.typ()$
$for(header-includes)$
$header-includes$
$endfor$

#let ink = rgb("#$colours.ink$")
#let heading-colour = rgb("#$colours.heading$")
#let accent = rgb("#$colours.accent$")
#let muted = rgb("#$colours.muted$")
#let rule = rgb("#d5dbe1")
#let tint = rgb("#$colours.tint$")
#let warning = rgb("#8a4500")
#let warning-tint = rgb("#fdf4e5")
#let body-size = 9.5pt

#let report-title = [$title$]
#let synthetic = $if(synthetic)$true$else$false$endif$
#let (paper-width, paper-height) = if "$paper$" == "letter" { (8.5in, 11in) } else { (210mm, 297mm) }
// Charts are drawn, and columns fitted, for this width.
#let text-width = 6.9in
#let margins = (x: (paper-width - text-width) / 2, top: 0.65in, bottom: 0.8in)

#set document(title: report-title, date: none)
#set text(font: ("$font$", "Fira Sans", "DejaVu Sans"), size: body-size, fill: ink, lang: "en")
#set smartquote(enabled: false)
#set strong(delta: 200)
#set par(leading: 0.66em, spacing: 1.05em)
#set list(marker: text(accent)[•], indent: 0.2em, body-indent: 0.6em, spacing: 0.85em)
#set enum(indent: 0.2em, spacing: 0.85em)
#show link: set text(accent)
#show ref: set text(accent)
#show raw.where(block: true): set block(fill: tint, inset: 7pt, radius: 0pt)
#show raw.where(block: true): set text(7.5pt)
#show quote.where(block: true): it => block(stroke: (left: 1.5pt + rule), inset: (left: 9pt, y: 2pt), it.body)
#show math.equation: set text(size: 1.08em)

#set page(width: paper-width, height: paper-height, margin: margins, footer: {
  set text(7.5pt, muted)
  grid(
    columns: (1fr, auto, auto),
    column-gutter: 1.5em,
    [#report-title$if(organization)$ · $organization$$endif$],
    if synthetic { text(warning, strong[Synthetic data]) },
    context counter(page).display(),
  )
})

// Headings

#let section-number(number) = text(accent, weight: "regular", number) + h(0.35em)
#show heading: set text(heading-colour, weight: 600, size: body-size)
#show heading: set block(above: 1.5em, below: 0.85em)
#show heading.where(level: 2): set text(11.5pt)
#show heading.where(level: 1): set text(15pt)
// A chapter starts on the next page unless this much of the page is left for it.
#let chapter-room = 1.7in
#show heading.where(level: 1): it => {
  block(breakable: false, above: 1.7em, below: 0.75em, width: 100%, {
    block(below: 0pt, width: 100%, inset: (bottom: 0.45em), stroke: (bottom: 0.6pt + rule), it)
    v(chapter-room)
  })
  v(-chapter-room)
}
#let appendices(body) = block(sticky: true, above: 3.2em, below: 0pt, inset: (bottom: -1.7em),
  text(8pt, muted, tracking: 0.06em, upper(body)))

#let contents() = context {
  let chapters = query(heading.where(level: 1))
  let long = chapters.len() > 75
  let entries = chapters.map(chapter => {
    let words = chapter.body.at("children", default: (chapter.body,))
    let number = if words.len() > 1 and words.at(0).has("children") { words.remove(0) }
    link(chapter.location(), text(ink, grid(
      columns: (if long { 2.4em } else { 1.9em }, 1fr, auto),
      column-gutter: (0pt, 0.8em),
      inset: (y: 0.38em),
      stroke: (bottom: 0.4pt + rule),
      number, words.join(), str(chapter.location().page()),
    )))
  })
  let count = if entries.len() > 30 { 3 } else { 2 }
  let each = calc.max(1, calc.ceil(entries.len() / count))
  if long { colbreak(weak: true) }
  block(breakable: long, above: 2em, {
    block(below: 0.7em, text(11.5pt, heading-colour, strong[Contents]))
    [#metadata(none) <contents>]
    set text(8.5pt, number-width: "tabular")
    grid(columns: (1fr,) * count, column-gutter: 2.4em, ..entries.chunks(each).map(part => stack(..part)))
  })
  // Page one stands alone, unless there is next to no summary.
  let at = query(<contents>).map(mark => mark.location().position())
  if at.any(at => at.page == 1 and at.y > paper-height * 0.25) { colbreak(weak: true) }
}

// Tables, charts and notices

#let caption-text(body) = block(sticky: true, below: 0.7em, text(0.96em, heading-colour, weight: 600, body))
#show figure: set block(breakable: true, above: 1.5em, below: 1.4em)
#show figure.where(kind: "quarto-float-fig"): set block(breakable: false)
#show figure.where(kind: "quarto-float-fig").or(figure.where(kind: "quarto-float-tbl")): it => align(left, {
  if it.caption != none { caption-text(it.caption) }
  block(above: 0pt, width: 100%, { set block(above: auto, below: auto); it.body })
})
#show figure.caption: it => {
  text(muted, weight: "regular", context [#it.supplement~#it.counter.display(it.numbering)]) + h(0.35em) + it.body
}

#let small-print(body) = block(above: 0.7em, text(0.8em, muted, body))

#set table(inset: 0.5em, stroke: (x: none, top: none, bottom: 0.4pt + rule))
#let fitted(size: 8.5pt, long: false, form: false, indents: (), body) = {
  set table(
    inset: (x, y) => (left: 0.5em + indents.at(x), right: 0.5em, top: 0.48em, bottom: if form and y > 0 { 2.6em } else { 0.48em }),
    fill: (x, y) => if y == 0 { tint },
  )
  set table.hline(stroke: 0.7pt + heading-colour)
  set table.cell(breakable: false)
  show table: set text(size / body-size * 1em, number-width: "tabular")
  show table: set par(leading: 0.48em)
  show table.cell.where(y: 0): set text(heading-colour, weight: 600)
  show table.cell.where(y: 0): set align(bottom)
  block(breakable: long, above: 1.5em, width: 100%, body)
}

#let notice(kind, body) = {
  let (colour, fill) = if kind == "warning" { (warning, warning-tint) } else { (accent, tint) }
  show strong: set text(if kind == "warning" { warning } else { heading-colour })
  set par(spacing: 0.85em)
  let box = block.with(width: 100%, fill: fill, stroke: (left: 2pt + colour), inset: (x: 9pt, y: 8pt))
  context box(breakable: measure(box(body), width: text-width).height > 2.5in, above: 1.3em, below: 1.3em, body)
}

// Page one

#let title-block = {
  let byline = (
    $if(organization)$strong[$organization$],$endif$
    $if(period)$[$period$],$endif$
    $if(prepared)$[$prepared$],$endif$
  )
  block(below: 0pt, width: 100%, inset: (bottom: 9pt), stroke: (bottom: 1.2pt + heading-colour), grid(
    columns: (1fr, auto),
    align: horizon,
    {
      $if(kind)$block(below: 8pt, text(9pt, accent, weight: 600, tracking: 0.1em)[$kind$])$endif$
      block(below: 9pt, par(leading: 0.4em, text(21pt, heading-colour, weight: 600)[$heading$]))
      text(muted, byline.join([#h(0.4em) · #h(0.4em)]))
    },
    $if(emblem)$pad(left: 1.5em, context {
      let logo = image.with("$emblem$", alt: "Logo")
      if measure(logo(height: 34pt)).width > 130pt { logo(width: 130pt) } else { logo(height: 34pt) }
    }),$endif$
  ))
  if synthetic {
    block(above: 0.6pt, width: 100%, fill: warning-tint, inset: (x: 7pt, y: 5pt), text(8.5pt, warning)[
      *Synthetic data.* These figures describe no real patient or hospital.
    ])
  }
  v(1.3em, weak: true)
}

// If the summary is too long for the page, its chart gives up a little room, and only then its type.
#let first-page(body) = context {
  let shrunk(by) = {
    set text(body-size * calc.min(1, by + 0.12))
    show image: it => if by < 1 { scale(calc.max(by, 0.82) * 100%, reflow: true, it) } else { it }
    body
  }
  let room = paper-height - margins.top - margins.bottom - 16pt - measure(title-block, width: text-width).height
  let fits(by) = measure(shrunk(by), width: text-width).height <= room
  let by = (1, 0.94, 0.88, 0.85, 0.82, 0.78, 0.74, 0.7).find(fits)
  shrunk(if by == none { 1 } else { by })
}

#title-block

$body$

$notes.typ()$
