"""What leaves the project: the report and exports."""
