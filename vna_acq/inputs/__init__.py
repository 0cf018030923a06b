"""What people type and save: text files, quantities with units, and strict TOML."""
