"""Any humanoid to the 22 joints and back."""
