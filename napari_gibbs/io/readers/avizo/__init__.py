"""The AmiraMesh files of Avizo and Amira."""
