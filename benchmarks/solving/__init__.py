"""How good and how quick the solvers are."""
