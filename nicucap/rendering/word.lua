-- For Word, after Quarto's own filters: gives our divs the styles of reference.docx. Captions and
-- references become Word's own fields, which it renumbers after an edit.

local common = require("common")
local bookmarks, count = {}, 0

local function xml(text) return pandoc.RawInline("openxml", text) end
local function mark(kind) return xml(('<w:r><w:fldChar w:fldCharType="%s"/></w:r>'):format(kind)) end

local function field_start(instruction)
  local code = xml(('<w:r><w:instrText xml:space="preserve"> %s </w:instrText></w:r>'):format(instruction))
  return pandoc.Inlines({ mark("begin"), code, mark("separate") })
end

local function field(instruction, shown)
  return field_start(instruction) .. { pandoc.Str(shown), mark("end") }
end

local function styled(style, inlines)
  return pandoc.Div({ pandoc.Para(inlines) }, { ["custom-style"] = style })
end

local function all_styled(style, blocks)
  local function restyle(line) return styled(style, line.content) end
  return pandoc.Blocks(blocks):walk({ Para = restyle, Plain = restyle })
end

-- Quarto writes a caption's style as raw XML at its start.
local function caption(paragraph)
  local words = paragraph.content
  if not (words[1] and words[1].t == "RawInline" and words[1].text:find("ImageCaption")) then return nil end
  words:remove(1)
  local kind, number, rest = common.caption(words)
  if not kind then return styled("caption", words) end
  count = count + 1
  local id = 900000 + count -- Pandoc counts its own bookmarks from 1.
  bookmarks[kind .. "\u{a0}" .. number] = id
  return styled("caption", pandoc.Inlines({
    xml(('<w:bookmarkStart w:id="%d" w:name="_Ref%d"/>'):format(id, id)), pandoc.Str(kind .. "\u{a0}"),
  }) .. field(("SEQ %s \\* ARABIC"):format(kind), number)
    .. { xml(('<w:bookmarkEnd w:id="%d"/>'):format(id)), pandoc.Str(":") } .. rest)
end

local function reference(link)
  local name = pandoc.utils.stringify(link)
  if link.classes:includes("quarto-xref") and bookmarks[name] then
    return field(("REF _Ref%d \\h"):format(bookmarks[name]), name)
  end
end

-- Quarto puts each table and figure inside a table of one cell, where no header row repeats.
local function unwrapped(element)
  local rows = #element.colspecs == 1 and #element.head.rows == 0 and element.bodies[1].body or {}
  local only = #rows == 1 and rows[1].cells[1].contents[1]
  if only and only.t == "Div" and only.identifier:match("^%l%l%l%-") then return rows[1].cells[1].contents end
end

local function fill_row(row, style)
  for _, cell in ipairs(row.cells) do
    if #cell.contents == 0 then cell.contents = { pandoc.Plain("\u{a0}") } end
    cell.contents = all_styled(style, cell.contents)
  end
end

local function fitted(div)
  local size = tonumber(div.attributes.points) < 8 and " Small" or ""
  local body = div.classes:includes("form") and "Table Form" or "Table Text" .. size
  return div.content:walk({
    Table = function(element)
      for _, row in ipairs(element.head.rows) do fill_row(row, "Table Heading" .. size) end
      local rows = element.bodies[1].body
      for number, row in ipairs(rows) do
        local stays_with_next = number < #rows and not div.classes:includes("long")
        fill_row(row, body .. (stays_with_next and " Kept" or ""))
      end
      return element
    end,
  })
end

-- A list's indent would break the notice's band of colour, so its bullets are typed.
local function notice(div)
  local content = div.content:walk({
    BulletList = function(list)
      local blocks = pandoc.Blocks({})
      for _, item in ipairs(list.content) do
        if item[1] and item[1].t ~= "CodeBlock" then item[1].content:insert(1, pandoc.Str("•\u{2002}")) end
        blocks:extend(item)
      end
      return blocks
    end,
  })
  return all_styled(div.classes[2] == "warning" and "Warning" or "Note", content)
end

local STYLES = { ["small-print"] = "Small Print", appendices = "Appendices" }

local function word_div(div)
  local class = div.classes[1]
  if class == "fitted" then return fitted(div) end
  if class == "notice" then return notice(div) end
  -- office.py moves this to the next paragraph, so that a full page is not followed by a blank one.
  if class == "page-break" then return pandoc.RawBlock("openxml", "<!--page break-->") end
  if STYLES[class] then return all_styled(STYLES[class], div.content) end
end

local function picture(line)
  -- Quarto's spacer between its tables of one cell.
  if #line.content == 1 and line.content[1].text == " " then return {} end
  if #line.content == 1 and line.content[1].t == "Image" then return styled("Figure", line.content) end
end

local function heading_number(span)
  if span.classes:includes("number") then return span.content .. { pandoc.Str("\u{a0}") } end
end

-- A table of contents that lists the chapters. Word adds their pages when it is updated.
local function contents(document)
  local lines = common.chapters(document):map(function(header)
    return pandoc.Inlines({ pandoc.Link(pandoc.utils.stringify(header), "#" .. header.identifier) })
  end)
  if #lines == 0 then return {} end
  lines[1] = field_start('TOC \\o "1-1" \\h') .. lines[1]
  lines[#lines]:insert(mark("end"))
  local listed = lines:map(function(line) return styled("toc 1", line) end)
  return pandoc.Blocks({ styled("TOC Heading", { pandoc.Str("Contents") }) }) .. listed
end

local function title_block(document)
  local meta, opening, byline = document.meta, pandoc.Blocks({}), pandoc.Inlines({})
  for _, key in ipairs({ "organization", "period", "prepared" }) do
    if meta[key] then byline:extend(pandoc.Inlines(#byline > 0 and " · " or "") .. meta[key]) end
  end
  if meta.emblem then
    opening:insert(styled("Logo", { pandoc.Image("Logo", pandoc.utils.stringify(meta.emblem), "", { height = "34pt" }) }))
  end
  if meta.kind then opening:insert(styled("Document Kind", meta.kind)) end
  opening:extend({ styled("Title", meta.heading), styled("Subtitle", byline) })
  if meta.synthetic then
    opening:insert(styled("Warning", pandoc.Inlines({ pandoc.Strong("Synthetic data.") })
      .. pandoc.Inlines(" These figures describe no real patient or hospital.")))
  end
  -- Pandoc would print the title again. office.py puts it in the file's properties.
  meta.title = nil
  local blocks = document.blocks:walk({
    Div = function(div) return div.identifier == "contents" and contents(document) or nil end,
  })
  return pandoc.Pandoc(opening .. blocks, meta)
end

return {
  { Para = function(line) return caption(line) or picture(line) end, Plain = picture, Table = unwrapped },
  { Div = word_div, Link = reference, Span = heading_number, Pandoc = title_block },
}
