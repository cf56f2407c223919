"""From executed notebooks to report.html, report.pdf and results.xlsx."""
