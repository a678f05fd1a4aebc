"""The HTML, style and script of the pages."""
