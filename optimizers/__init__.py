"""Past returns and a mandate in, a portfolio out."""
