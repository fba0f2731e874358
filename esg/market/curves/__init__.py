"""Today's yield curve, and the files that publishers give it in."""
