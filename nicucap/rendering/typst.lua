-- For the PDFs, after Quarto's own filters: hands our divs to the functions of page.typ, and keeps
-- text as text.

local common = require("common")
local LONGEST_WORD = 24
local PUNCTUATION = "[!-/:-@[-`{-~]"

local function call(opening, blocks)
  return pandoc.Blocks({ pandoc.RawBlock("typst", "#" .. opening .. "[") })
    .. blocks .. { pandoc.RawBlock("typst", "]") }
end

-- Pandoc leaves some of Typst's markup unescaped, such as a list marker that opens a cell.
local function word(element)
  local text = common.braces(element.text)
  local long = utf8.len(text) > LONGEST_WORD
  local plain = not text:find(PUNCTUATION) or text:find("^%d[%d,]*%.?%d+%%?$") or text:find("^%a+[.,]$")
  if plain and not long and text == element.text then return nil end
  text = text:gsub(PUNCTUATION, "\\%0")
  -- A hair of space lets a line break and, unlike a character, is not copied with the text.
  if long then text = text:gsub(("[0-9A-Za-z]"):rep(4), "%0#h(0.01pt);"):gsub("_", "_#h(0.01pt);") end
  return pandoc.RawInline("typst", text)
end

local function div(element)
  local class, given = element.classes[1], element.attributes
  if element.identifier == "contents" then return pandoc.RawBlock("typst", "#contents()") end
  if element.identifier == "summary" then return call("first-page", element.content) end
  if class == "page-break" then return pandoc.RawBlock("typst", "#colbreak(weak: true)") end
  if class == "notice" then return call(('notice("%s")'):format(element.classes[2]), element.content) end
  if class == "small-print" or class == "appendices" then return call(class, element.content) end
  if class == "fitted" then
    local has = element.classes
    return call(("fitted(size: %spt, long: %s, form: %s, indents: (%s))"):format(
      given.points, has:includes("long"), has:includes("form"), given.indents), element.content)
  end
end

local function span(element)
  if element.classes:includes("number") then
    return pandoc.RawInline("typst", ('#section-number("%s");'):format(pandoc.utils.stringify(element)))
  end
end

local function as_text(document)
  local meta = document.meta
  for _, key in ipairs({ "title", "heading", "organization", "period" }) do
    meta[key] = meta[key] and meta[key]:walk({ Str = word })
  end
  -- These are names, not prose, and go between quotes in page.typ.
  for _, key in ipairs({ "emblem", "font" }) do
    meta[key] = meta[key] and pandoc.RawInline("typst", pandoc.utils.stringify(meta[key]))
  end
  return pandoc.Pandoc(document.blocks:walk({ Str = word }), meta)
end

local braces = common.with_braces
return {
  { Code = braces, CodeBlock = braces, RawInline = braces, RawBlock = braces, Div = div, Span = span },
  { Pandoc = as_text },
}
