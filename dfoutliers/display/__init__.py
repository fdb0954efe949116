"""Text, HTML and plots, drawn from finished results."""
