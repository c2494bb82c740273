"""The work behind each asset: from the store, through the models, to the store. No Dagster."""
