"""Tables for people to read in a paper or a page: LaTeX and Markdown."""
