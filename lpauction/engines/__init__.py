"""Who wins, given scores? Scores go in; an allocation and externalities come out."""
