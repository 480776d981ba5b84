"""How closely a portfolio will track, judged from the past alone."""
