"""Keep the rule that runs today, and tune its reserves, floors and weight on clicks."""
