"""A market's history: a row for each date, with index levels, volatility and par yields."""
