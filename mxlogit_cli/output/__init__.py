"""Terminal, HTML, Markdown and LaTeX.

What is said is kept apart from how it is set. `content`, `report_content`, `comparison` and `understood` make
`Sheet`s, which are titled tables of text. `terminal`, `html_page`, `markdown` and `latex` set them, and `report` puts
a whole document together.
"""
