"""Error models and the methods that solve them."""
