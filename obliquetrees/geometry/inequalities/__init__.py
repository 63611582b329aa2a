"""Systems of inequalities: as given, as a product of factors, and in round coordinates."""
