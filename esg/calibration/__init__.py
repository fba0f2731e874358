"""A market fitted to quotes: first the rate, then the variance, then any volatility curves."""
