"""The classes that users hold, and the estimators that return them."""
