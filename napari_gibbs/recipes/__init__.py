"""The stored form of a job, which is all that it takes to repeat it. Nothing here runs one."""
