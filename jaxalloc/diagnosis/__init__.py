"""Why a problem has no feasible design, in the user's names."""
