"""How the solvers' inner loops become machine code, and how that is kept."""
