-- Before Quarto's own filters: the type size and column widths at which each table fits the page.
-- Widths are in ems. A table with more columns than the page has room for is split.

local POINTS = { 8.5, 8, 7.5, 7 } -- Tried in turn. A judgement: under 7 points is hard to read.
local TEXT_POINTS = 6.9 * 72
local PADDING = 1.15 -- The insets in page.typ, and a little to spare.
local BOLD = 1.05
local LONGEST_WORD = 24 -- typst.lua lets a longer word break anywhere.
local LONGEST_UNBROKEN = 10 -- Lines. Moving more to the next page would leave a large gap.
local STEPS = 7
local stretch = 1 -- The widths below are Fira Sans's. Another font is allowed more room.

local function width(text)
  local _, narrow = text:gsub("[ iljtfr.,:;'()I]", "")
  local _, wide = text:gsub("[mwMW%%]", "")
  local _, ideographs = text:gsub("[\227-\237]", "")
  return stretch * (0.565 * utf8.len(text) - 0.265 * narrow + 0.27 * wide + 0.45 * ideographs)
end

local function widest_word(text)
  local widest = 0
  for word in text:gmatch("[^ ]+") do
    local breaks = utf8.len(word) > LONGEST_WORD and not word:match("^" .. ("%x"):rep(64) .. "$")
    widest = math.max(widest, breaks and 8 or width(word))
  end
  return widest
end

-- The least width in which a text takes no more than so many lines.
local function wrapped(text, lines)
  local least = width(text)
  for cut in text:sub(1, lines > 1 and 80 or 0):gmatch("() ") do
    least = math.min(least, math.max(width(text:sub(1, cut - 1)), wrapped(text:sub(cut + 1), lines - 1)))
  end
  return least
end

-- For each column, its widths from the least that clips nothing to one that wraps nothing.
local function measured(element)
  local columns, head, min = {}, element.head.rows[1], math.min
  for i, spec in ipairs(element.colspecs) do
    local column = { right = spec[1] == "AlignRight", cells = {}, place = i }
    local header = head and pandoc.utils.stringify(head.cells[i].contents) or ""
    local cells, word = 0, 0
    for _, row in ipairs(element.bodies[1].body) do
      local text = pandoc.utils.stringify(row.cells[i].contents)
      table.insert(column.cells, width(text))
      cells, word = math.max(cells, width(text)), math.max(word, widest_word(text))
    end
    column.blank, column.widest = cells == 0 and i > 1 and not element.classes:includes("numbered"), cells
    if column.blank then cells = 14 end -- Room for handwriting.
    local three = BOLD * wrapped(header, 3)
    local steps = {
      math.max(column.right and min(cells, 16) or word, BOLD * widest_word(header), 1),
      math.max(min(cells, 9), min(three, 7)), math.max(min(cells, 16), min(three, 9)),
      min(BOLD * wrapped(header, 2), 12), min(cells, 30), cells, BOLD * width(header),
    }
    column.indent = i > 1 and columns[i - 1].right and not column.right and 1 or 0
    for step = 1, STEPS do column[step] = math.max(table.unpack(steps, 1, step)) + PADDING + column.indent end
    columns[i] = column
  end
  return columns
end

local function total(columns, step)
  local sum = 0
  for _, column in ipairs(columns) do sum = sum + (column[step] or 0) end
  return sum
end

-- Sets each column's `ems`, and returns the largest type at which they fit.
local function fit(columns)
  local points, count = POINTS[#POINTS], #columns
  for i = #POINTS, 1, -1 do
    if total(columns, 2) <= TEXT_POINTS / POINTS[i] then points = POINTS[i] end
  end
  local room, last = TEXT_POINTS / points, STEPS
  if total(columns, STEPS) + count > room then last = STEPS - 1 end
  for step = 1, last do
    if total(columns, step) > room then
      local part = (room - total(columns, step - 1)) / (total(columns, step) - total(columns, step - 1))
      for _, column in ipairs(columns) do
        local has = column[step - 1] or 0
        column.ems = has + part * (column[step] - has)
      end
      return points
    end
  end
  local lean = count > 1 and columns[1].right and 1 or 0
  local spare = (room - total(columns, last)) / (count - lean)
  if count < 4 and total(columns, last) + 5 * count < 0.65 * room then spare = 5 end
  for i, column in ipairs(columns) do column.ems = column[last] + (i > lean and spare or 0) end
  return points
end

-- The table with only these columns, in a div that tells the theme how to set it.
local function fitted(whole, columns)
  local element, points = whole:clone(), fit(columns)
  local specs, indents, unwrapped, heights, form = {}, {}, {}, {}, false
  for i, column in ipairs(columns) do
    specs[i] = { whole.colspecs[column.place][1], column.ems * points / TEXT_POINTS }
    indents[i], form = column.indent .. "em,", form or column.blank
    local room = column.ems - PADDING + 0.01
    if not column.right and column.widest <= math.min(room, 20) then table.insert(unwrapped, i) end
    for row, ems in ipairs(column.cells) do heights[row] = math.max(heights[row] or 1, math.ceil(ems / room)) end
  end
  for _, rows in ipairs(#columns < #whole.colspecs and { element.head.rows, element.bodies[1].body } or {}) do
    for _, row in ipairs(rows) do
      row.cells = pandoc.List(columns):map(function(column) return row.cells[column.place] end)
    end
  end
  element.colspecs, element.classes = specs, element.classes .. { "typst:no-figure" }
  if FORMAT == "pptx" then return element end
  local lines = 0
  for _, height in ipairs(heights) do lines = lines + height end
  return pandoc.Div({ element }, {
    class = "fitted" .. (form and " form" or lines > LONGEST_UNBROKEN and " long" or ""),
    points = tostring(points), indents = table.concat(indents), whole = table.concat(unwrapped, " "),
    ems = ("%.0f"):format(math.min(total(columns, 4) * 1.06, TEXT_POINTS / POINTS[1])),
  })
end

local function is_plain(element)
  local rows = element.bodies[1] and element.head.rows .. element.bodies[1].body or {}
  for _, row in ipairs(rows) do
    if #row.cells ~= #element.colspecs then return false end
  end
  return #element.bodies == 1 and not pandoc.utils.stringify(element.caption.long):find("colwidths")
end

local function font(meta)
  if pandoc.utils.stringify(meta.font or "Fira Sans") ~= "Fira Sans" then stretch = 1.12 end
end

local function split_and_fitted(element)
  if not is_plain(element) then return nil end
  local columns = measured(element)
  local groups, limit = pandoc.List({ { columns[1] } }), TEXT_POINTS / POINTS[#POINTS]
  for i = 2, #columns do
    if #groups[#groups] > 1 and total(groups[#groups], 1) + columns[i][1] > limit then groups:insert({ columns[1] }) end
    table.insert(groups[#groups], columns[i])
  end
  return groups:map(function(group)
    local part = fitted(element, group)
    element.caption = pandoc.Caption()
    return part
  end)
end

-- An empty column is to be filled in by hand only in a table that has no number.
local function numbered(div)
  if not div.identifier:find("^tbl%-") then return nil end
  return div:walk({ Table = function(element) element.classes:insert("numbered") return element end })
end

return { { Meta = font, Div = numbered }, { Table = split_and_fitted } }
