"""Daily histories from Yahoo, by way of a cache."""
