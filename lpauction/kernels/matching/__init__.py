"""Maximum-weight matchings, with each bidder's externalities."""
