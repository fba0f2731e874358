"""A book of policies part-way through their lives, on the same scenarios and estimators."""
