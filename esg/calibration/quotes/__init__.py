"""Reading quotes of options and swaptions as people have them."""
