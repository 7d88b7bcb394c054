"""Terminal, HTML, Markdown and LaTeX."""
