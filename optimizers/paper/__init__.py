"""The paper's own GALB, as a reference."""
