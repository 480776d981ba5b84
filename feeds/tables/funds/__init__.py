"""A fund's holdings files, as the members, index weights and sectors."""
