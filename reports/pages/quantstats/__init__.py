"""QuantStats' share of a tearsheet, checked and corrected."""
