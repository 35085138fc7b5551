"""The plan as it would really go: whole assets, random wear and a hard budget."""
