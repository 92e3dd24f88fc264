"""The stages of a run. They load values, call the layers below, and save what comes back."""
