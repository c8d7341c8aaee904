"""Local thickness, and pores one by one: parted at their throats, numbered and described."""
