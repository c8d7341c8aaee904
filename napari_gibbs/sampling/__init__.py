"""What every sampler shares: lattices, random numbers, schedules, threads and jobs."""
