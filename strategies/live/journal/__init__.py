"""What a book stores, and the shares, cash and values that follow from it."""
