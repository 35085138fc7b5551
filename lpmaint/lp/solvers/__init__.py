"""Outside solvers: HiGHS, and whatever PuLP finds. What they say is never taken as proof."""
