"""Results as tables: text, LaTeX and files."""
