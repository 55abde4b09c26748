"""Rules measured after bidders with budgets and targets have re-paced their bids."""
