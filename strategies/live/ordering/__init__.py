"""From the latest prices to the orders that a book needs."""
