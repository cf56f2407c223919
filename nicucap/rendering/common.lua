-- What the filters for each format share.

local common = {}

-- Users' text has small braces in place of its own, so that Quarto finds no shortcode in it.
function common.braces(text) return (text:gsub("\u{fe5b}", "{"):gsub("\u{fe5c}", "}")) end

function common.with_braces(element)
  local text = common.braces(element.text)
  if text == element.text then return nil end
  element.text = text
  return element
end

-- The width at which an image is drawn, or nil if it is not an SVG that says.
function common.inches(image)
  local file = image.src:find("%.svg$") and io.open(image.src)
  if not file then return nil end
  local points = file:read(600):match(' width="([%d.]+)pt"')
  file:close()
  return points and math.min(points / 72, 6.9)
end

-- Splits "Table 3: Words" into its kind, its number and its words.
function common.caption(words)
  if #words > 3 and words[2].text == "\u{a0}" and words[4].text == ":" then
    return words[1].text, words[3].text, pandoc.Inlines({ table.unpack(words, 5) })
  end
end

function common.chapters(document)
  return document.blocks:filter(function(block) return block.t == "Header" and block.level == 1 end)
end

return common
