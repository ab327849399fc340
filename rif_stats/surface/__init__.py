"""Risk surfaces from the places of cases, over census boundaries that change."""
