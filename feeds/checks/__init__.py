"""What looks wrong in prices."""
