"""What a rule is: its scores, its allocation rule and its payments."""
