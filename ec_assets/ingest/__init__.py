"""From files to readings in UTC, and on to regular steps with quality flags."""
