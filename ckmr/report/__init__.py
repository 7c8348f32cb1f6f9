"""Text, plots, HTML and output folders."""
