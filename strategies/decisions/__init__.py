"""When to trade and what to hold: the policy, its rules and the one decision path."""
