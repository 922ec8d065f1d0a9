"""The model: families, laws, plans and causes as formulas, and the loops written from them."""
