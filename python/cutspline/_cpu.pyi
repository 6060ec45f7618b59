"""The widest instruction set that this machine runs: 0 portable, 1 avx2, 2 avx512."""

level: int
