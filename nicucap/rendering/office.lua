-- For Word and the slides, after Quarto's own filters: draws each SVG as a PNG, since only recent
-- versions of Office show an SVG. For the slides it also leaves the logo as emblem.png.

local common = require("common")

local function draw(files, output)
  local pages = files:map(function(file) return ('#image("%s")'):format(file) end)
  local source = "#set page(width: auto, height: auto, margin: 0pt, fill: none)\n" .. table.concat(pages, "#pagebreak()")
  pandoc.pipe(quarto.paths.typst(), { "compile", "--root=.", "--font-path=fonts", "--ppi=200", "-", output }, source)
end

function Pandoc(document)
  local files = pandoc.List({})
  document = document:walk({
    Code = common.with_braces, CodeBlock = common.with_braces, Str = common.with_braces,
    Image = function(image)
      local alt = image.attributes["fig-alt"] or image.attributes.alt
      -- A slide would print a caption, and takes its description from the title.
      if alt and FORMAT == "pptx" then image.title = common.braces(alt) end
      if alt and FORMAT == "docx" then image.caption = { pandoc.Str(common.braces(alt)) } end
      if image.src:find("%.svg$") then
        local inches = not image.attributes.width and not image.attributes.height and common.inches(image)
        if inches then image.attributes.width = inches .. "in" end
        files:insert(image.src)
        image.src = ("figures/drawn-%d.png"):format(#files)
      end
      return image
    end,
  })
  if #files > 0 then draw(files, "figures/drawn-{p}.png") end
  if FORMAT == "pptx" and document.meta.emblem then
    draw(pandoc.List({ pandoc.utils.stringify(document.meta.emblem) }), "emblem.png")
  end
  return document
end
