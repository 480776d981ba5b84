"""JSON and CSV. The names of files, columns and keys are a public promise."""
