"""What goes into a paper: LaTeX tables, figures and references."""
