-- For the web page, after Quarto's own filters: the contents, and the elements that theme.css styles.

local common = require("common")
local TEXT_WIDTH_INCHES = 6.9

-- What is wider than a phone scrolls sideways, by keyboard too.
local function scrolling(content, name)
  local region = { { "tabindex", "0" }, { "role", "group" }, { "aria-label", name } }
  return pandoc.Div(content, pandoc.Attr("", { "scroll" }, region))
end

local function fitted(div)
  local content = div.content:walk({
    Table = function(element)
      local specs, total = element.colspecs, 0
      for _, spec in ipairs(specs) do total = total + spec[2] end
      for _, spec in ipairs(specs) do spec[2] = spec[2] / total end
      element.colspecs, element.classes = specs, {}
      element.attributes.style = ("width:%.0f%%;--least:%sem"):format(total * 100, div.attributes.ems)
      local body = element.bodies[1]
      body.row_head_columns = 1
      for column in (div.attributes.whole or ""):gmatch("%d+") do
        for _, row in ipairs(body.body) do row.cells[tonumber(column)].classes = { "whole" } end
      end
      return element
    end,
  })
  return pandoc.Div(scrolling(content, "Table"), { class = table.concat(div.classes, " ") })
end

local function div(element)
  if element.classes:includes("fitted") then return fitted(element) end
  if element.classes:includes("printout") then element.attributes.tabindex = "0" end
  element.attributes.alt = nil
  return element
end

-- A caption's label is set apart, and a chart that stands alone keeps its size on a phone.
local function line(element)
  local kind, number, words = common.caption(element.content)
  if kind then
    return pandoc.Plain({ pandoc.Span(kind .. "\u{a0}" .. number, { class = "label" }) } .. words)
  end
  local only = #element.content == 1 and element.content[1]
  if only and only.t == "Image" and common.inches(only) then return scrolling({ element }, "Chart") end
end

local function image(element)
  element.attributes.alt = element.attributes.alt and common.braces(element.attributes.alt)
  -- The web page's text is wider than the paper's, and a chart takes the same share of each.
  local inches = not element.attributes.width and common.inches(element)
  if inches then
    element.attributes.style = ("width:%.0f%%;--least:%.1fin"):format(100 * inches / TEXT_WIDTH_INCHES, inches)
  end
  return element
end

local function maths(element)
  if element.mathtype == "DisplayMath" then
    return pandoc.Span({ element }, { class = "formula", tabindex = "0" })
  end
end

local function contents(document)
  local chapters = common.chapters(document):map(function(header)
    local words = header.content:walk({ Link = function(link) return link.content end })
    return { pandoc.Plain({ pandoc.Link(words, "#" .. header.identifier) }) }
  end)
  for place, block in ipairs(document.blocks) do
    if block.identifier == "contents" then
      document.blocks[place] = pandoc.Div({
        pandoc.RawBlock("html", '<nav id="contents" aria-label="Contents"><p>Contents</p>'),
        pandoc.BulletList(chapters),
        pandoc.RawBlock("html", '</nav><a class="to-contents" href="#contents">↑ Contents</a>'),
      })
    end
  end
  return document
end

local braces = common.with_braces
return {
  {
    Code = braces, CodeBlock = braces, RawBlock = braces, Str = braces,
    Div = div, Image = image, Math = maths, Pandoc = contents, Para = line, Plain = line,
  },
}
