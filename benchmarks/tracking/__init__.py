"""How closely portfolios tracked after they were bought, and at what cost."""
