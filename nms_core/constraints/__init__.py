"""What must hold in a transition, as data with residuals. The solver meets it, and the check reports what is left."""
