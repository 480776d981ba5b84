"""A branch and bound that proves a portfolio optimal."""
