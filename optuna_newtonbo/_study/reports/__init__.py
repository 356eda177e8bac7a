"""What a study shows, for people: ``diagnose``, its page, the dashboard and the command."""
