// The content arrives as JSON. Its strings are only ever shown, never evaluated.
#let report = json(bytes(sys.inputs.content))
#let fallbacks = json(bytes(sys.inputs.fonts))

#let accent = rgb("#14456b")
#let muted = rgb("#55616d")
#let rule = 0.5pt + rgb("#d5dbe1")
#let tones = (
  plain: (ink: accent, tint: rgb("#f1f4f7")),
  good: (ink: rgb("#0b6b4f"), tint: rgb("#eaf5f0"), mark: "✓"),
  caution: (ink: rgb("#8a5a00"), tint: rgb("#fdf5e1"), mark: "!"),
  bad: (ink: rgb("#b02a1c"), tint: rgb("#fcedea"), mark: "✕"),
)

#let margin = (x: 18mm, top: 16mm, bottom: 19mm)

#set document(title: report.title)
#set text(font: ("Liberation Sans", "Arial", ..fallbacks), size: 9.5pt, fill: rgb("#1c2630"), lang: "en")
#set par(leading: 0.6em, spacing: 0.95em)
#set page(
  paper: sys.inputs.paper,
  margin: margin,
  footer: context {
    set text(size: 7.5pt, fill: muted)
    grid(
      columns: (1fr, auto), column-gutter: 2em, inset: (top: 5pt), stroke: none,
      grid.hline(stroke: rule),
      report.title,
      [Page #counter(page).display() of #counter(page).final().first()],
    )
  },
)

// Empty boxes let a checksum or path break without adding characters to what a reader copies.
#show regex("[!-~]{" + str(int(sys.inputs.longest-word) + 1) + ",}"): word => word.text.clusters().join(box())

#show heading: set text(fill: accent, size: 9.5pt)
#show heading: set block(above: 1.6em, below: 0.85em)
#show heading.where(level: 2): set text(size: 11.5pt)
#show heading.where(level: 1): set text(size: 15pt)
#show heading.where(level: 1): set block(width: 100%, inset: (bottom: 7pt), stroke: (bottom: 0.7pt + accent))
#show outline.entry.where(level: 1): set block(above: 1.3em)
#show outline.entry.where(level: 1): set text(weight: "bold")
#set outline.entry(fill: text(fill: muted, weight: "regular", repeat(gap: 0.25em)[.]))

#let mark(tone) = if tone != "plain" {
  let (ink, mark, ..) = tones.at(tone)
  let glyph = text(font: fallbacks, size: 0.72em, weight: "bold", fill: white, mark)
  let disc = box(width: 1em, height: 1em, radius: 50%, fill: ink, align(center + horizon, glyph))
  box(width: 1.35em, height: 0.68em, place(left + horizon, disc))
}

#let labelled(label, words) = {
  if label != "" { text(fill: accent, weight: "bold", label) + h(0.6em) }
  words
}

#let paragraph(node) = {
  let words = mark(node.tone) + if node.lead != "" { strong(node.lead) + " " } + node.text
  let (ink, tint, ..) = tones.at(node.tone)
  if node.tone == "plain" { par(words) } else {
    block(width: 100%, spacing: 6pt, inset: (x: 7pt, y: 5pt), fill: tint, stroke: (left: 2pt + ink), words)
  }
}

#let verbatim(node) = block(
  width: 100%, inset: 7pt, fill: tones.plain.tint,
  text(font: ("DejaVu Sans Mono", ..fallbacks), size: 7.5pt, node.text),
)

#let card(node) = {
  let (ink, tint, ..) = tones.at(node.tone)
  set par(leading: 0.5em)
  block(width: 100%, spacing: 7pt, breakable: node.facts.map(fact => fact.text.len()).sum(default: 0) > 4000, stroke: (left: 2pt + ink, rest: rule), {
    block(width: 100%, below: 0pt, inset: (x: 7pt, y: 5pt), fill: tint, grid(
      columns: (1fr, if node.status.len() > 45 { 1fr } else { auto }), column-gutter: 1em, align: (left, right),
      strong(node.title),
      text(size: 8.5pt, weight: "bold", fill: ink, mark(node.tone) + node.status),
    ))
    set text(size: 8.5pt)
    block(above: 0pt, inset: (x: 7pt, y: 5.5pt), grid(
      columns: (62pt, 1fr), column-gutter: 8pt, row-gutter: 6pt,
      ..node.facts.map(fact => (
        text(weight: "bold", fill: muted, fact.lead),
        if fact.tone == "plain" { fact.text } else { grid(columns: (auto, 1fr), mark(fact.tone), fact.text) },
      )).flatten(),
    ))
  })
}

#let tabulation(node) = {
  let (title, header, rows, note, numeric, shares, size, is_form) = node.grid
  let cell(entry) = if entry.tone == "plain" { entry.text } else {
    text(fill: tones.at(entry.tone).ink, weight: "bold", mark(entry.tone) + entry.text)
  }
  let heads = header.map(name => table.cell(fill: tones.plain.tint, stroke: (bottom: 0.6pt + accent), align(bottom, strong(name))))
  let foot = table.cell(
    colspan: header.len(), align: left, inset: (x: 0pt, top: 5pt, bottom: 0pt), stroke: (x: none, bottom: none),
    text(size: 7.5pt, fill: muted, note),
  )
  set par(leading: 0.5em)
  block(above: 12pt, below: 12pt, breakable: rows.len() > 12 or rows.flatten().any(entry => entry.text.len() > 200), {
    if title != "" { block(sticky: true, below: 5pt, text(size: 8.5pt, weight: "bold", labelled(node.label, title))) }
    set text(size: size * 1pt)
    table(
      columns: shares.map(share => share * 1fr),
      align: numeric.map(is-number => if is-number { right } else { left }),
      inset: (column, row) => (
        // Text that follows a number needs a gap, since the two are set against the same edge.
        left: if column > 0 and numeric.at(column - 1) and not numeric.at(column) { 1.3em } else { 0.5em },
        right: 0.5em,
        y: if is_form and row > 0 { 10pt } else { 4.2pt },
      ),
      stroke: if is_form { rule } else { (x: none, top: none, bottom: rule) },
      ..if header.any(name => name != "") { (table.header(..heads),) },
      ..rows.flatten().map(entry => table.cell(breakable: entry.text.len() > 600, cell(entry))),
      // As a footer, the note never stands alone on a page.
      ..if note != "" { (table.footer(repeat: false, foot),) },
    )
  })
}

#let picture(node, width: 100%) = block(above: 12pt, below: 14pt, breakable: false, context {
  let drawing = image.with(bytes(node.svg), format: "svg", alt: node.caption)
  let natural = measure(drawing())
  align(center, if natural.height / natural.width > 1.3 { drawing(height: page.height - 71mm) } else { drawing(width: width) })
  block(above: 4pt, text(size: 8.5pt, fill: muted, labelled(node.label, node.caption)))
})

#let render(nodes) = for node in nodes {
  if node.kind == "section" {
    let listed = node.number != ""
    if listed and node.level == 1 { pagebreak(weak: true) }
    heading(
      level: if listed { node.level } else { node.level + 1 },
      numbering: if listed { (..) => node.number },
      outlined: listed,
      node.title,
    )
    render(node.blocks)
  } else {
    (paragraph: paragraph, verbatim: verbatim, card: card, table: tabulation, picture: picture).at(node.kind)(node)
  }
}

#let masthead = block(width: 100%, below: 10pt, inset: (bottom: 8pt), stroke: (bottom: 1.8pt + accent), {
  block(below: 9pt, text(size: 19pt, weight: "bold", fill: accent, report.title))
  text(fill: muted, report.subtitle)
})

// A figure shrinks to keep the signatures on page one. If it would be too small to read, it follows them.
#context {
  let front(width) = {
    masthead
    for node in report.front { if node.kind == "picture" { picture(node, width: width) } else { render((node,)) } }
  }
  let fits(width) = {
    let height = measure(block(width: page.width - 2 * margin.x, front(width))).height
    height <= page.height - margin.top - margin.bottom
  }
  let pictures = report.front.filter(node => node.kind == "picture")
  let width = if pictures.len() == 0 { 100% } else { (100%, 90%, 80%, 70%).find(fits) }
  if width != none { front(width) } else {
    masthead
    render(report.front.filter(node => node.kind != "picture") + pictures)
  }
}
#render(report.sections.slice(0, report.signed))
#if report.sections.len() > report.signed {
  pagebreak(weak: true)
  outline(title: "Contents", depth: report.contents_depth)
  render(report.sections.slice(report.signed))
}
