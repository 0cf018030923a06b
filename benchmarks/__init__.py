"""Long measurements of speed and of statistical validity; each is a command."""
