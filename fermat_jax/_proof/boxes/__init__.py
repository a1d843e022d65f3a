"""The paper's soft functions and tests on boxes."""
