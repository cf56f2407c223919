-- For Pandoc alone: numbers tables and figures, and resolves references to them, as Quarto does.

local NAMES = { tbl = "Table", fig = "Figure" }
local counts, numbers = { tbl = 0, fig = 0 }, {}

local function name(kind, number)
  return pandoc.Inlines({ pandoc.Str(NAMES[kind]), pandoc.Str("\u{a0}"), pandoc.Str(number) })
end

local function float(div)
  local kind = div.identifier:match("^(%l+)%-")
  if not NAMES[kind] then return nil end
  counts[kind] = counts[kind] + 1
  numbers[div.identifier] = name(kind, tostring(counts[kind]))
  local body, caption = div.content[1], div.content[2].content
  local function raw(text) return pandoc.RawBlock(FORMAT == "typst" and "typst" or "html", text) end
  if FORMAT == "typst" then
    local tail = ('], kind: "quarto-float-%s", supplement: "%s") <%s>'):format(
      kind, NAMES[kind], div.identifier)
    return { raw("#figure(["), body, raw("], caption: ["), pandoc.Plain(caption), raw(tail) }
  end
  caption = numbers[div.identifier] .. { pandoc.Str(":"), pandoc.Space() } .. caption
  div.content = {
    raw("<figure><figcaption>"), pandoc.Plain(caption), raw("</figcaption>"), body, raw("</figure>"),
  }
  return div
end

local function describe(image)
  image.attributes.alt, image.attributes["fig-alt"] = image.attributes["fig-alt"], nil
  return image
end

local function refer(cite)
  local target = cite.citations[1].id
  if numbers[target] then return pandoc.Link(numbers[target], "#" .. target) end
  io.stderr:write("Unable to resolve crossref @" .. target .. "\n")
end

return { { Div = float, Image = describe }, { Cite = refer } }
