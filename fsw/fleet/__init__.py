"""What any fleet can use: estimates of its members, who is alive and leads, and keep-out."""
