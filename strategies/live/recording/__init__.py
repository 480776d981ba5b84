"""Taking what happened into a book, checked, and striking it out again."""
