"""What `optimize` and `frontier` share: portfolios of any size on one day, priced and forecast."""
