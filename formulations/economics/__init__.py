"""What a policy earns, and which policies are allowed or can pay."""
