"""The controls, forms and plots that the docks share."""
