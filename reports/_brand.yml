# The colours, font and logo of every document and chart. This is Quarto's brand file:
# https://quarto.org/docs/authoring/brand.html. Files that it names are relative to this folder.
color:
  primary: "#1f5c99"    # Links, numbers and charts. Headings and tints are made from it.
  foreground: "#1f2933" # Text
  secondary: "#55606b"  # Small print and axes
  # palette:            # The sites' colours in charts, in the order of the sites
  #   site-1: "#005eb8"
  #   site-2: "#8a1538"

# typography:
#   fonts:
#     - {family: Frutiger, source: file, files: [fonts/regular.ttf, fonts/bold.ttf]}
#   base: Frutiger
#   headings: {color: "#003087"}

# logo:
#   medium: logo.png
