"""The forecasting models, and the code that builds and runs them."""
