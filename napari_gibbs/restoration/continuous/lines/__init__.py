"""The line process on continuous greys: a membrane that lines may cut."""
