"""Error correction and detection, on bits. Soft bits are always ln P(1) / P(0)."""
