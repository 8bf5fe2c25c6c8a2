"""The final model and its panel: choosing and fitting them, and estimating their error."""
