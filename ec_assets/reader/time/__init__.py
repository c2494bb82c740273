"""When each row was measured: from columns of stamps to instants and intervals."""
