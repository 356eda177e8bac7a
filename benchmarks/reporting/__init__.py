"""From kept curves to tables and plots."""
