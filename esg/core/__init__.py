"""What every layer shares: errors, notes, arrays and the terminal."""
