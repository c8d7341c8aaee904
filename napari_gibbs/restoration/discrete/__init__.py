"""The model of Geman and Geman as they state it: a few grey levels, and lines between pixels."""
