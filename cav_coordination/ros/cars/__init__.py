"""What a vehicle node adds on a real car."""
