"""Long runs that hold opstat against a known truth, and print the tables in the manual."""
