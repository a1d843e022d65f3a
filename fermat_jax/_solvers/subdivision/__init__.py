"""The paper's algorithms, and the box frontier and smooth tree that they run on."""
