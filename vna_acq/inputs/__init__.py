"""Reading what people type: text encodings, quantities with units, checked TOML."""
