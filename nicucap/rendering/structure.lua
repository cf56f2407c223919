-- Before Quarto's own filters: the headings' levels and numbers, references to sections, and the
-- leaving out of whatever came out empty.

local stringify = pandoc.utils.stringify
local KINDS = { "note", "warning", "tip", "important", "caution" }

local function is_place(block) return block.t == "Div" and block.classes:includes("place") end

local function without_empty_items(list)
  list.content = list.content:filter(function(item)
    return #item > 1 or (item[1] and (not item[1].content or #item[1].content > 0))
  end)
  return #list.content > 0 and list or {}
end

-- A callout is set in the theme's own way, unless it is labelled so that it can be referred to.
local function notice(div)
  for _, kind in ipairs(KINDS) do
    if div.classes:includes("callout-" .. kind) and div.identifier == "" then
      local title = div.attributes.title or (kind:gsub("^.", string.upper))
      if div.content[1] and div.content[1].t == "Header" then title = div.content:remove(1).content end
      if #div.content == 0 then return {} end
      div.content:insert(1, pandoc.Para({ pandoc.Strong(title) }))
      local calm = kind == "note" or kind == "tip"
      return pandoc.Div(div.content, { class = calm and "notice note" or "notice warning" })
    end
  end
end

-- Quarto's tabs need a script. These are radio buttons, which theme.css turns into tabs.
local tabsets = 0
local function tabs(div)
  tabsets = tabsets + 1
  local made, level = pandoc.Blocks({}), div.content[1].level
  for _, block in ipairs(div.content) do
    if block.t == "Header" and block.level == level then
      local button = ('<label><input type="radio" name="tabs-%d"%s>'):format(tabsets, #made == 0 and " checked" or "")
      made:insert(pandoc.Plain({ pandoc.RawInline("html", button), pandoc.Span(block.content), pandoc.RawInline("html", "</label>") }))
      made:insert(pandoc.Div({}, { class = "tab" }))
    else
      made[#made].content:insert(block)
    end
  end
  return pandoc.Div(made, { class = "tabs" })
end

local function tidy_div(div)
  -- Quarto looks for a caption in a last paragraph. Where a list may follow a line directly, as in
  -- Jupyter, Pandoc reads that as a bare line.
  local last = div.content[#div.content]
  if last and last.t == "Plain" then div.content[#div.content] = pandoc.Para(last.content) end
  if div.classes:includes("panel-tabset") and div.content[1] and div.content[1].t == "Header" then
    if FORMAT == "html" then return tabs(div) end
    return pandoc.Div(div.content:walk({ Header = function(tab) tab.level = 4 return tab end }))
  end
  if div.classes:includes("plotly") and FORMAT ~= "html" then
    return pandoc.Div(pandoc.Para("This chart is interactive. See the web page."), { class = "small-print" })
  end
  if div.classes:includes("html-output") and FORMAT ~= "html" and last then
    return pandoc.read(last.text, "html").blocks
  end
  if div.identifier == "summary" then
    return div:walk({ Header = function(header) header.level = math.max(header.level, 2) return header end })
  end
  return notice(div) or div
end

-- Quarto's own page break would leave a blank page after a full one.
local function page_break(paragraph)
  local last = paragraph.content[#paragraph.content]
  if last and last.t == "Span" and (last.attributes["data-raw"] or ""):match("^{{< *pagebreak") then
    paragraph.content:remove()
    local mark = pandoc.Div({}, { class = "page-break" })
    return #paragraph.content > 0 and { paragraph, mark } or mark
  end
end

-- A value that was filled into a formula or into code is written as for prose.
local function with_values(element)
  element.text = element.text:gsub("&#(%d+);", utf8.char):gsub("^{{python}}", "{python}")
  if element.t == "Math" then element.text = element.text:gsub("(%d)%%", "%1\\%%"):gsub("−", "-") end
  return element
end

-- nicucap has copied in each image that it could find and clean. Any other would be fetched.
local function only_ours(image)
  if image.src:find("^figures/") or image.src:find("^[%w-]+_files/figure%-") then
    image.attributes["fig-alt"] = image.attributes["fig-alt"] or stringify(image.caption)
    return image
  end
  quarto.log.warning("Left out the image " .. image.src)
  return {}
end

-- Each heading below the level of its part, and none with nothing under it.
local function levelled(blocks)
  local below, kept, following = 0, pandoc.Blocks({}), 1
  for _, block in ipairs(blocks) do
    if is_place(block) then below = tonumber(block.attributes.below) end
    if block.t == "Header" then block.level = math.max(block.level, below + 1) end
  end
  for place = #blocks, 1, -1 do
    local block = blocks[place]
    if block.t ~= "Header" then
      kept:insert(1, block)
      following = is_place(block) and following or math.huge
    elseif #block.content > 0 and block.level < following then
      kept:insert(1, block)
      following = block.level
    end
  end
  return kept
end

local function slug(header)
  local words = pandoc.text.lower(stringify(header)):gsub("[^%w]+", "-"):gsub("^-", ""):gsub("-$", "")
  return "sec-" .. words:sub(1, 60)
end

-- Numbers the headings, and returns those that each label may mean.
local function number(blocks, numbered)
  local targets, taken, site = {}, {}, "0"
  local chapter, section, depth, lettered = 0, 0, 0, false
  for _, block in ipairs(blocks) do
    if is_place(block) then site = block.attributes.site end
    if block.t == "Div" and block.classes:includes("appendices") then lettered, chapter = true, 0 end
    if block.t == "Header" then
      local labels, name, shown = { slug(block), block.identifier }, block.content:clone(), nil
      if numbered then
        depth = math.min(block.level, depth + 1)
        block.level = depth
      end
      if numbered and depth <= 2 and not block.classes:includes("unnumbered") then
        if depth == 1 then chapter, section = chapter + 1, 0 else section = section + 1 end
        shown = (lettered and string.char(65 + (chapter - 1) % 26) or chapter) .. (depth == 2 and "." .. section or "")
        name = pandoc.Inlines((lettered and "Appendix" or "Section") .. "\u{a0}" .. shown)
        block.content = { pandoc.Span(shown, { class = "number" }), pandoc.Space() } .. block.content
      end
      taken[labels[1]] = (taken[labels[1]] or 0) + 1
      block.identifier = labels[1] .. (taken[labels[1]] > 1 and "--" .. taken[labels[1]] or "")
      for _, label in ipairs(labels) do
        targets[label] = targets[label] or {}
        targets[label][site] = targets[label][site] or pandoc.Link(name, "#" .. block.identifier)
        targets[label].any = targets[label].any or targets[label][site]
      end
    end
  end
  return targets
end

local function sections(document)
  local blocks, site = FORMAT == "pptx" and document.blocks or levelled(document.blocks), "0"
  local targets, unmade = number(blocks, document.meta.numbered), {}
  for _, file in ipairs(document.meta.unmade or {}) do unmade[stringify(file)] = true end
  local function target(label)
    local found = targets[label] or {}
    return found[site] or found["0"] or (site == "0" and found.any) or nil
  end
  document.blocks = blocks:walk({
    traverse = "topdown",
    Div = function(div)
      if is_place(div) then site = div.attributes.site return {} end
    end,
    Cite = function(cite) return #cite.citations == 1 and target(cite.citations[1].id) or nil end,
    Link = function(link)
      if unmade[link.target:gsub("^%.%./", "")] then return link.content end
      local label = link.target:match("^#(.+)")
      local found = label and (target(label) or target(slug(pandoc.Str(label))))
      link.target = found and found.target or link.target
      return link, false
    end,
  })
  return document
end

return {
  {
    BulletList = without_empty_items, OrderedList = without_empty_items, Div = tidy_div,
    Image = only_ours, Para = page_break, Math = with_values, Code = with_values,
  },
  { Pandoc = sections },
}
