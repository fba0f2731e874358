"""From a run's tables to its figures: the plan, the job, precision, fair fees and traces."""
