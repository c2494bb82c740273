"""Sources that are fetched: databases, Open-Meteo and the Rolle data set."""
