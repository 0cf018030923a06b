"""Networks with uncertainty and what is derived from them."""
