"""Words that are markup in LaTeX, HTML, XML, Markdown, a spreadsheet or matplotlib."""

CAPTION = r"=1+1 at 5% & <script>document.title='run'</script> for a_b, \input{x} $#~^"
ESTIMATOR = "=cmd|a$^$"
FACTOR = "cost_$&"
VALUES = ["[x]*", "@SUM(1)", "</td>ą中≥\x07"]
