"""Views and plots of a fit to records."""
