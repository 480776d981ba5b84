"""Markets, errors and tracking metrics: what every other part builds on."""
