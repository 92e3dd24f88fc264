"""Reading trading partners' documents as our tables."""
