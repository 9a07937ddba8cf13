"""Bounds on input, far above real models, so that a hostile or broken file is refused quickly."""

MAX_FILE_BYTES = 2_000_000
MAX_TABLE_BYTES = 50_000_000
MAX_NESTING = 100  # brackets, calls and powers inside one another
MAX_EXPANSION = 500_000  # terms in a model, once arrays, sums and functions are written out
MAX_STATES = 1_000
