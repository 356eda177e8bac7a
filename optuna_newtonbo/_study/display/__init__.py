"""How numbers, tables and charts are shown, whatever they are about."""
