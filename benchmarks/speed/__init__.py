"""How long the commands take."""
