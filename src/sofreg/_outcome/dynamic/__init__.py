"""Risk at any visit: landmarks that are pooled in one model, whose slopes are functions of the lag."""
