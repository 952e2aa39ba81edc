"""What files say: checked parameters, the vehicle's design, and their errors."""
