"""What an answer is: control limits, a threshold, a schedule, or a table by state."""
