"""The vehicle: it plans for itself, and follows only what has been granted."""
