-- For the slides, before Quarto's own filters. A heading of either of the first two levels starts
-- a slide. A table or chart has no number there, and its small print goes in the speaker's notes.

local function div(element)
  if element.identifier:match("^fig%-") or element.identifier:match("^tbl%-") then
    local last = element.content[#element.content]
    if #element.content > 1 and last.t == "Para" then
      element.content[#element.content] = pandoc.Div(last, { class = "notes" })
    end
    return element.content
  end
  if element.classes:includes("small-print") then return pandoc.Div(element.content, { class = "notes" }) end
  if element.classes:includes("notice") or element.classes:includes("list") then return element.content end
  if element.classes:includes("page-break") then return pandoc.HorizontalRule() end
end

local function header(element)
  if element.level == 1 then element.level = 2 end
  return element
end

local function title_slide(meta)
  local lines = pandoc.Inlines({})
  for _, key in ipairs({ "organization", "period", "prepared" }) do
    if meta[key] then lines:extend(pandoc.Inlines(#lines > 0 and " · " or "") .. meta[key]) end
  end
  if meta.synthetic then
    lines:extend({ pandoc.LineBreak(), pandoc.Strong("Synthetic data.") })
    lines:extend(pandoc.Inlines(" These figures describe no real patient or hospital."))
  end
  meta.subtitle = lines
  return meta
end

return { { Div = div, Header = header, Meta = title_slide } }
