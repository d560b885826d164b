"""What each of a user's columns holds: decided once, and read that way later."""
